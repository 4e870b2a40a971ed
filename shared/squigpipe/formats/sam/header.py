"""The header of SAM and BAM: contigs, read groups and programs."""

import re
from collections.abc import Iterable

from squigpipe.base import codes
from squigpipe.base.errors import Location, record_error
from squigpipe.base.names import printable, to_bytes, to_text
from squigpipe.base.version import VERSION
from squigpipe.formats.sam.programs import Programs
from squigpipe.values import molecule
from squigpipe.values.regions import Interval


def _parse_fields(line: bytes) -> dict[str, str]:
    return {field[:2]: field[3:].strip() for field in to_text(line).split("\t")[1:]}


class Header:
    """The lines of a SAM header, and the contigs, read groups and programs parsed from them."""

    def __init__(self) -> None:
        self.lines: list[bytes] = []
        self.contigs: list[str] = []
        self.lengths: dict[str, int] = {}
        self.groups: dict[str, bytes] = {}
        self.group_is_rna: dict[str, bool] = {}  # only groups with a known basecall model
        self.basecall_models: dict[str, str] = {}  # by read group, where the line names one
        self.programs = Programs()
        self._line_set: set[bytes] = set()
        self._program_ids: list[str] = []

    def has_line(self, line: bytes) -> bool:
        """True if the header already has exactly this line."""
        return line in self._line_set

    def add_contig(self, name: str, length: int) -> None:
        self.contigs.append(name)
        self.lengths[name] = length

    @property
    def is_sorted(self) -> bool:
        """True if the header says that the records are sorted by position."""
        first = self.lines[0] if self.lines else b""
        return first.startswith(b"@HD") and _parse_fields(first).get("SO") == "coordinate"

    def mark_unsorted(self) -> None:
        """Take back the claim that the records are sorted by position, if the header makes it."""
        if self.is_sorted:
            self.lines[0] = self.lines[0].replace(b"SO:coordinate", b"SO:unsorted")

    def add_line(self, line: bytes) -> None:
        """Add and parse one header line. For BAM, call `add_contig` for its contigs first."""
        self._line_set.add(line)
        self.lines.append(line)
        fields = _parse_fields(line)
        if line.startswith(b"@SQ") and "SN" in fields:
            length = fields.get("LN", "")
            length = length if length.isdecimal() and len(length) <= 15 else "0"
            if fields["SN"] not in self.lengths:
                self.contigs.append(fields["SN"])
            self.lengths[fields["SN"]] = int(length) or self.lengths.get(fields["SN"], 0)
        elif line.startswith(b"@RG") and "ID" in fields:
            self.groups[fields["ID"]] = line
            model = re.search(r"(?:^|\s)basecall_model=(\S+)", fields.get("DS", ""))
            if model:
                self.basecall_models[fields["ID"]] = model[1]
            stated = molecule.is_rna_basecall_model(model[1]) if model else None
            rna = molecule.is_rna_read_group(fields["ID"]) if stated is None else stated
            if rna is not None:
                self.group_is_rna[fields["ID"]] = rna
        elif line.startswith(b"@PG"):
            self._program_ids.append(fields.get("ID", ""))
            self.programs.add_program(fields)
        elif line.startswith(b"@CO"):
            self.programs.add_comment(to_text(line[4:]))

    @property
    def is_rna(self) -> bool | None:
        """True if the header names only RNA models, False if only DNA models, and else None.

        Both basecall models and uncalled4's pore models count.
        """
        return molecule.unanimous_verdict((*self.group_is_rna.values(), *self.programs.molecules))

    def add_sq_lines(self, lengths: dict[str, int]) -> None:
        """Add an @SQ line for each of these contigs."""
        for contig, length in lengths.items():
            self.add_line(to_bytes(f"@SQ\tSN:{contig}\tLN:{length}"))

    def check_later_header_fits(self, later: "Header") -> None:
        """Raise if a later header has different contigs, or a read group that this header lacks."""
        if later.contigs != self.contigs:
            raise record_error(
                codes.HEADER_CONFLICT, "its contigs are not those of the first header"
            )
        if not later.groups.keys() <= self.groups.keys():
            raise record_error(
                codes.HEADER_CONFLICT, "it has a read group that the first header lacks"
            )

    def check_any_region_contig_known(self, groups: Iterable[list[Interval]], file: str) -> None:
        """Raise unless each non-empty list of intervals names at least one of the header's contigs.

        Nothing is checked if the header has no contigs.
        """
        if not self.contigs:
            return
        for intervals in groups:
            if intervals and not any(contig in self.lengths for contig, _, _ in intervals):
                where = f"the header, whose contigs are named like {self.contigs[0]}"
                raise record_error(codes.UNKNOWN_CONTIG, intervals[0][0], where).at(Location(file))

    def add_read_group(self, line: bytes) -> None:
        """Add an @RG line, unless the header already has a read group with that ID."""
        if _parse_fields(line)["ID"] not in self.groups:
            self.add_line(line)

    def add_program(self, name: str, command_line: str) -> None:
        """Add a @PG line for this command, with a unique ID and a link to the previous program."""
        identifier = name
        copies = 0
        while identifier in self._program_ids:
            copies += 1
            identifier = f"{name}.{copies}"
        previous = f"\tPP:{self._program_ids[-1]}" if self._program_ids else ""
        self.add_line(
            to_bytes(
                f"@PG\tID:{identifier}\tPN:{name}{previous}\tVN:{VERSION}"
                f"\tCL:{printable(command_line)}"
            )
        )

    def text(self) -> bytes:
        return b"".join(line + b"\n" for line in self.lines)
