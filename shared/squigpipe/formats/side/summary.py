"""The summary file of eventalign, which has the read name behind each read_index."""

from squigpipe.base.errors import side_file_fault
from squigpipe.base.names import to_text
from squigpipe.formats import spreadsheet
from squigpipe.streams.diskmap import DiskMap
from squigpipe.streams.text import side_file_lines


def read_summary(path: str, names: DiskMap[str]) -> None:
    """Fill `names` from the summary file."""
    header: tuple[list[str], bytes] | None = None
    for number, line in enumerate(side_file_lines(path), 1):
        if b"index" in line.lower() and (found := _summary_header(line)):
            header = found
        elif header and not spreadsheet.is_blank(line) and not spreadsheet.is_comment(line):
            row = dict(zip(reversed(header[0]), reversed(_padded(line, *header)), strict=False))
            index, name = row["read_index"], row["read_name"]
            if not spreadsheet.is_number(index) or not name or min(name) < 32:
                raise side_file_fault(path, "expected a read_index and a read_name", number)
            key = str(spreadsheet.whole_number(index, "read_index"))
            if names.get(key) not in ([], [to_text(name)]):
                raise side_file_fault(path, f"read_index {key} has two names; give one run", number)
            if not names.get(key):
                names.add(key, to_text(name))
    if header is None:
        problem = "expected columns read_index and read_name"
        raise side_file_fault(path, problem, cure="give the file that eventalign --summary wrote")


def _summary_header(line: bytes) -> tuple[list[str], bytes] | None:
    for delimiter in spreadsheet.DELIMITERS:
        names = [spreadsheet.column_name(field) for field in spreadsheet.split(line, delimiter)]
        if "read_index" in names and "read_name" in names:
            return names[names.index("read_index") :], delimiter
    return None


def _padded(line: bytes, names: list[str], delimiter: bytes) -> list[bytes]:
    """Lined up from the right, as an index column may or may not have a header."""
    fields = spreadsheet.split(line, delimiter)
    return fields + [b""] * (len(names) - len(fields))
