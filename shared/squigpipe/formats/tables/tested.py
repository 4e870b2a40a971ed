"""The table of tested sites, which `ss-pileup --test` writes and `ss-sites` reads.

Its `test_end` column is empty except in the last row, where it lists the settings of the test. So a
truncated table is noticed even if it ends with a whole line.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import groupby, pairwise
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from squigpipe.base import codes
from squigpipe.base.errors import Location, RecordError, record_error
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import printable, to_bytes, to_text
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.tables.cells import Rows

# The version of the statistical test. Statistics of another version would give wrong p-values.
STATISTICAL_TEST_VERSION = 1
# The columns that --test adds, each with its number of decimals.
TEST_COLUMNS = {
    "dwell_ratio": 3,
    "fraction": 2,
    "variant": 2,
    "test_distance": 6,
    "test_variance": 6,
    "test_df": 1,
}
TEST_END_COLUMN = "test_end"
_TEST_STATISTIC_COLUMNS = ("test_distance", "test_variance", "test_df")
# The columns that are read for each site, with their NumPy types.
SITE_COLUMN_TYPES = {
    "start": "i8",
    "strand": "S2",
    "kmer": "S100",
    "depth": "i8",
    "control_depth": "i8",
    "level_diff": "f8",
    **dict.fromkeys(TEST_COLUMNS, "f8"),
}
Columns = dict[str, NDArray[Any]]
# A missing value as we write it, and as it comes back from pandas and polars.
_MISSING_VALUES = (b".", b"", b"nan", b"None")
# In `test_end`, this precedes the number of sites that had too few reads for a row. Unlike the
# settings before it, that number may differ between tables that are read together.
_SHALLOW_SITES_KEY = ",shallow="
_HEADER_PREFIX = b"contig\tstart\tend\tstrand\t"
_SITE_ROW_PREFIX_PATTERN = re.compile(rb"[^\t]+\t[0-9]+\t[0-9]+\t[+-]\t")
# The last columns as ss-pileup writes them, and what they hold for a site that was not tested.
_LAST_COLUMNS = [*_TEST_STATISTIC_COLUMNS, TEST_END_COLUMN]
_UNTESTED_ROW_SUFFIX = b"\t." * len(_LAST_COLUMNS)


class TestedSitesWriter:
    """Adds the `test_end` column to rows, and passes them on. The latest rows wait for the next."""

    def __init__(self, write: Callable[[Rows], object]) -> None:
        self._write = write
        self._held: Rows | None = None

    def write_rows(self, rows: Rows) -> None:
        if self._held:
            count, cells = self._held
            self._write((count, {**cells, TEST_END_COLUMN: np.zeros(count, "S1")}))
        self._held = rows

    def write_last_rows(self, recipe: dict[str, object], shallow_sites: int) -> None:
        """Write the last rows. The very last lists the settings in `recipe`.

        `shallow_sites` is the number of sites that had reads, but too few for a row.
        """
        text = ",".join(
            f"{name}={value}"
            for name, value in {"test": STATISTICAL_TEST_VERSION, **recipe}.items()
        )
        if shallow_sites:
            text += f"{_SHALLOW_SITES_KEY}{shallow_sites}"
        if self._held:
            count, cells = self._held
            ends = np.array([b""] * (count - 1) + [to_bytes(text)])
            self._write((count, {**cells, TEST_END_COLUMN: ends}))


class TestedSiteRows(NamedTuple):
    """Consecutive rows of a table of tested sites, all on one contig."""

    contig: str
    columns: Columns  # an array for each column of `SITE_COLUMN_TYPES`
    source: str  # the name of the file, for messages
    # The number of untested sites that are not in `columns`. Either their rows were skipped, or
    # they had too few reads for a row and are counted in `test_end`.
    omitted_sites: int = 0


class TestedSitesReader:
    """Reads tables of tested sites. All must have the same columns and settings as the first."""

    def __init__(self) -> None:
        self._header: list[str] = []
        self._first_settings = ""

    def read_files(
        self, paths: Iterable[str], open_file: Callable[[ExitStack, str], InputFile]
    ) -> Iterator[TestedSiteRows]:
        """Yield the rows of all the files. Those without a header wait until one has been read.

        A waiting file is closed and opened again, so that any number can wait. A pipe stays open.
        """
        waiting: list[str | InputFile] = []
        with ExitStack() as open_pipes:
            for path in paths:
                with ExitStack() as stack:
                    file = open_file(stack, path)
                    if self._header or not _is_headerless_table_part(file):
                        yield from self.read(file)
                    elif file.raw.is_named_file:
                        waiting.append(path)
                    else:
                        open_pipes.enter_context(stack.pop_all())
                        waiting.append(file)
            for part in waiting:
                with ExitStack() as stack:
                    yield from self.read(open_file(stack, part) if isinstance(part, str) else part)

    def read(self, file: InputFile) -> Iterator[TestedSiteRows]:
        """Yield the file's rows in chunks. The file may hold several tables, one after another.

        A file without a header takes that of a table which was read before.
        """
        where = Location(file.name)
        lines_read = 0
        is_complete = True
        try:
            if file.format.magic:
                hint = "give the TSV of ss-pileup --test"
                raise record_error(
                    codes.WRONG_FORMAT, f"expected TSV, found {file.format.name}", hint=hint
                )
            has_header = _is_headerless_table_part(file)  # Such a file borrows its header.
            if has_header and not self._header:
                raise _missing_header_error()
            for lines in file.text.line_lists():
                for is_header, run in groupby(lines, methodcaller("startswith", _HEADER_PREFIX)):
                    rows = list(run)
                    where = Location(file.name, f"line {lines_read + 1}")
                    if is_header:
                        if not is_complete:
                            raise record_error(codes.SITES_CUT_SHORT)
                        for row in rows:
                            self._check_header(to_text(row).split("\t"))
                        has_header = True
                    elif any(rows):
                        if not has_header:
                            raise _not_a_site_table_error(file)
                        if file.text.lacks_newline:
                            raise record_error(codes.SITES_CUT_SHORT)
                        table = self._parse_rows(rows, file, lines_read)
                        skipped = len(rows) - rows.count(b"") - len(table[TEST_END_COLUMN])
                        shallow = self._check_settings_count_shallow(table[TEST_END_COLUMN])
                        is_complete = table[TEST_END_COLUMN][-1] not in _MISSING_VALUES
                        yield from _split_by_contig(table, file.name, "latin-1", skipped + shallow)
                    lines_read += len(rows)
            # Empty input also counts as truncated, since a failed job leaves an empty file or pipe.
            if not (has_header and is_complete):
                where = Location(file.name, f"after line {lines_read}")
                raise record_error(codes.SITES_CUT_SHORT)
        except RecordError as error:
            raise error.at(where) from None

    def read_arrays(self, table: Mapping[str, ArrayLike], name: str) -> Iterator[TestedSiteRows]:
        """Yield the rows of a table that is in memory, such as a dictionary or a data frame."""
        try:
            self._check_header(list(getattr(table, "columns", table)))
            columns = {
                column: _cast_column(np.asarray(table[column]), kind)
                for column, kind in self._column_types().items()
            }
            _check_values(columns)
            shallow = self._check_settings_count_shallow(columns[TEST_END_COLUMN])
        except ValueError as error:
            raise record_error(codes.SITES_BAD_ROW, error).at(Location(name)) from None
        except RecordError as error:
            raise error.at(Location(name)) from None
        if len(columns[TEST_END_COLUMN]):
            yield from _split_by_contig(columns, name, "utf-8", shallow)

    def _column_types(self) -> dict[str, str]:
        """Return the NumPy type of each column to read."""
        kinds = {"contig": "O", **SITE_COLUMN_TYPES, TEST_END_COLUMN: "S200"}
        return {name: kind for name, kind in kinds.items() if name in self._header}

    def _check_header(self, names: list[str]) -> None:
        """Raise if a needed column is missing, or if the columns differ from the first table's."""
        if not {*TEST_COLUMNS, TEST_END_COLUMN} <= set(names):
            raise record_error(codes.SITES_UNTESTED)
        if lacking := sorted({"contig", *SITE_COLUMN_TYPES} - {"kmer", *names}):
            raise record_error(
                codes.MISSING_COLUMN, f"no column {lacking[0]}", hint=codes.SITES_BAD_ROW.hint
            )
        self._header = self._header or names
        if names != self._header:
            other = " ".join(sorted({*names} ^ {*self._header})) or "the order"
            raise record_error(codes.SITES_MADE_DIFFERENTLY, f"its columns differ in {other}")

    def _check_settings_count_shallow(self, ends: NDArray[np.bytes_]) -> int:
        """Raise unless each filled `test_end` cell has our test version and the first's settings.

        Return the total that these cells give for sites with too few reads for a row.
        """
        shallow_sites = 0
        # Nearly all cells hold a dot. Comparing only two bytes of each saves time.
        ends = ends[ends.astype("S2") != b"."]
        for end in map(to_text, ends[~np.isin(ends, _MISSING_VALUES)].tolist()):
            recipe, has_count, count = end.partition(_SHALLOW_SITES_KEY)
            if has_count and not re.fullmatch(r"[0-9]{1,15}", count):
                raise record_error(
                    codes.SITES_BAD_ROW, f"{TEST_END_COLUMN}: expected a count, found {count[:9]}"
                )
            shallow_sites += int(count or 0)
            if not recipe.startswith(f"test={STATISTICAL_TEST_VERSION},"):
                raise record_error(
                    codes.SITES_BAD_ROW,
                    f"{TEST_END_COLUMN}: expected test={STATISTICAL_TEST_VERSION}, "
                    f"found {recipe[:9]}",
                )
            self._first_settings = self._first_settings or recipe
            for this, first in zip(
                recipe.split(","), self._first_settings.split(","), strict=False
            ):
                if this != first:
                    raise record_error(codes.SITES_MADE_DIFFERENTLY, f"it has {this}, not {first}")
        return shallow_sites

    def _parse_rows(self, rows: list[bytes], file: InputFile, lines_read: int) -> Columns:
        """Parse rows into columns. A bad row raises an error that names its line."""
        try:
            return self._tested_rows_to_columns(rows)
        except (ValueError, OverflowError) as error:
            if len(rows) > 1:  # parse the rows one by one, to find the bad line
                for number, row in enumerate(rows):
                    if row:
                        self._parse_rows([row], file, lines_read + number)
            problem = str(error).partition(" at row")[0]
            where = Location(file.name, f"line {lines_read + 1}")
            raise record_error(codes.SITES_BAD_ROW, printable(problem[:120])).at(where) from None

    def _tested_rows_to_columns(self, rows: list[bytes]) -> Columns:
        """Parse the rows of tested sites, and the last row. Other rows may be skipped."""
        rows = list(filter(None, rows))
        tabs = len(self._header) - 1
        text = b"\n".join(rows)
        if text.count(b"\t") != tabs * len(rows):
            raise ValueError(f"expected {tabs + 1} fields, found {text.count(9) + 1}")
        if self._header[-len(_LAST_COLUMNS) :] == _LAST_COLUMNS:
            tested_rows = [row for row in rows[:-1] if not row.endswith(_UNTESTED_ROW_SUFFIX)]
            text = b"\n".join([*tested_rows, rows[-1]])
        kinds = self._column_types()
        for unknown in b"\t.\t", b"\t\t":
            if unknown in text:
                # Replace twice, because two missing values in a row share the tab between them.
                text = text.replace(unknown, b"\tnan\t").replace(unknown, b"\tnan\t")
        table = np.loadtxt(
            text.decode("latin-1").split("\n"),
            list(kinds.items()),
            comments=None,
            delimiter="\t",
            usecols=list(map(self._header.index, kinds)),
            ndmin=1,
            encoding="latin-1",
        )
        columns = {name: table[name] for name in kinds}
        _check_values(columns)
        return columns


def _cast_column(values: NDArray[Any], kind: str) -> NDArray[Any]:
    if kind == "f8" and values.dtype.kind in "OU":  # a data frame may still have "." for NaN
        values = np.where(values == ".", "nan", values)
    return values.astype(kind)


def _is_headerless_table_part(file: InputFile) -> bool:
    """True if the file starts with a row of sites, or is BGZF with no content.

    An empty BGZF file still has its end-of-file block, which shows that its job finished.
    """
    first_line = next(file.text.peek_lines(), None)
    if first_line is None:
        return file.is_bgzf and not file.format.magic
    return _SITE_ROW_PREFIX_PATTERN.match(first_line) is not None


def _not_a_site_table_error(file: InputFile) -> RecordError:
    """Return the error for a file that starts with neither a header nor a row of sites."""
    if file.format.family and file.format.name != "TSV":
        problem = f"expected a table of sites, found {file.format.name}"
        return record_error(
            codes.WRONG_FORMAT, problem, hint="ss-pileup --test makes one of alignments"
        )
    return _missing_header_error()


def _missing_header_error() -> RecordError:
    hint = "give the table of ss-pileup --test; of several parts, one must start with the header"
    return record_error(
        codes.MISSING_COLUMN, "expected a header: contig, start, end, strand", hint=hint
    )


def _check_values(columns: Columns) -> None:
    """Raise ValueError for a value that `ss-pileup --test` cannot have written."""
    distance, variance, df = (columns[name] for name in _TEST_STATISTIC_COLUMNS)
    is_valid_test = (distance >= 0) & (df >= 1) & (distance + df < 1e30)
    # A site that lacks replicates has a distance, but its variance is missing.
    is_valid_test &= ((variance >= 1e-6) & (variance < 1e30)) | np.isnan(variance)
    validity = {
        "the test's columns": is_valid_test | np.isnan(distance),
        "start": (columns["start"] >= 0) & (columns["start"] < MAX_COORDINATE),
        "strand": (columns["strand"] == b"+") | (columns["strand"] == b"-"),
        "depth": np.minimum(columns["depth"], columns["control_depth"]) >= 0,
    }
    for name in "level_diff", "dwell_ratio", "fraction", "variant":
        validity[name] = ~(np.abs(columns[name]) > 1e9)
    for name, is_valid in validity.items():
        if not is_valid.all():
            raise ValueError(f"a value in {name} is out of range")


def _split_by_contig(
    table: Columns, source: str, encoding: str, omitted_sites: int
) -> Iterator[TestedSiteRows]:
    """Split the columns wherever the contig changes, and yield each part."""
    contigs = table["contig"]
    kmers = table.get("kmer", np.zeros(len(contigs), "S1"))
    kmers = np.where(kmers == b"nan", b"", kmers)
    table = {**table, "kmer": kmers.astype(f"S{max(np.char.str_len(kmers).max(), 1)}")}
    edges = [0, *(np.flatnonzero(contigs[1:] != contigs[:-1]) + 1).tolist(), len(contigs)]
    for start, stop in pairwise(edges):
        name = to_text(str(contigs[start]).encode(encoding, "surrogateescape"))
        columns = {x: table[x][start:stop] for x in SITE_COLUMN_TYPES}
        yield TestedSiteRows(name, columns, source, omitted_sites if start == 0 else 0)
