"""A table of sites with the columns of a test, as `ss-pileup` writes it and `ss-sites` reads it.

Its last row says how it was made. So a table that was cut short shows, even at the end of a line.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from squigpipe.base import codes
from squigpipe.base.errors import Location, RecordError, record_error
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import printable, to_bytes, to_text
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.tables.cells import Rows

VERSION = 1  # of the test; the statistics of another would not fit the p-values
# Each with its decimal places.
TEST_COLUMNS = {
    "dwell_ratio": 3, "fraction": 2, "variant": 2, "test_distance": 6, "test_variance": 6,
    "test_df": 1,
}  # fmt: skip
END = "test_end"
STATISTICS = ("test_distance", "test_variance", "test_df")
# What is read of each row.
KEPT = {
    "start": "i8", "strand": "S2", "kmer": "S100", "depth": "i8", "control_depth": "i8",
    "level_diff": "f8", **dict.fromkeys(TEST_COLUMNS, "f8"),
}  # fmt: skip
Columns = dict[str, NDArray[Any]]
_UNKNOWN = (b".", b"", b"nan", b"None")  # ours, and what pandas and polars make of it
_SHALLOW = ",shallow="  # ends the value of `END`, and may differ between tables
_HEADER = b"contig\tstart\tend\tstrand\t"


def with_end(
    chunks: Iterable[Rows], recipe: dict[str, object], shallow_sites: Callable[[], int]
) -> Iterator[Rows]:
    """Yield the rows with the column `END`, which is empty but in the last.

    `shallow_sites` is asked at the end how many sites had reads, but too few for a row.
    """
    text = ",".join(f"{name}={value}" for name, value in {"test": VERSION, **recipe}.items())
    earlier = None
    for count, cells in chunks:
        if earlier:
            yield earlier
        earlier = count, {**cells, END: np.zeros(count, "S1")}
    if count := shallow_sites():
        text += f"{_SHALLOW}{count}"
    if earlier:
        yield earlier[0], {**earlier[1], END: np.array([b""] * (earlier[0] - 1) + [to_bytes(text)])}


class Tested(NamedTuple):
    """Consecutive rows on one contig."""

    contig: str
    columns: Columns  # those of `KEPT`
    source: str  # the file, for messages
    shallow_sites: int = 0  # that the tables which end in these rows have left out


class TestedReader:
    """Reads any number of such tables, and refuses one that was not made as the first was."""

    def __init__(self) -> None:
        self._header: list[str] = []
        self._recipe = ""

    def read(self, file: InputFile) -> Iterator[Tested]:
        """A file may hold several tables, one after another."""
        where, done, is_whole, has_header = Location(file.name), 0, True, False
        try:
            if file.format.magic:
                hint = "give the TSV of ss-pileup --test"
                raise record_error(
                    codes.WRONG_FORMAT, f"expected TSV, found {file.format.name}", hint=hint
                )
            for lines in file.text.line_lists():
                for is_header, run in groupby(lines, lambda line: line.startswith(_HEADER)):
                    rows, where = list(run), Location(file.name, f"line {done + 1}")
                    if is_header:
                        if not is_whole:
                            raise record_error(codes.SITES_CUT_SHORT)
                        for row in rows:
                            self._take_header(to_text(row).split("\t"))
                        has_header = True
                    elif any(rows):
                        if not has_header:
                            raise _no_header(file)
                        if file.text.lacks_newline:
                            raise record_error(codes.SITES_CUT_SHORT)
                        table = self._parsed(rows, file, done)
                        shallow = self._take_ends(table[END])
                        is_whole = table[END][-1] not in _UNKNOWN
                        yield from _by_contig(table, file.name, "latin-1", shallow)
                    done += len(rows)
            if not (has_header and is_whole):  # a failed job leaves an empty file or pipe
                where = Location(file.name, f"after line {done}")
                raise record_error(codes.SITES_CUT_SHORT)
        except RecordError as error:
            raise error.at(where) from None

    def take_arrays(self, table: Mapping[str, ArrayLike], name: str) -> Iterator[Tested]:
        """A table that is in memory, such as a dictionary or a data frame."""
        try:
            self._take_header(list(getattr(table, "columns", table)))
            columns = {x: _typed(np.asarray(table[x]), kind) for x, kind in self._kinds().items()}
            _check_values(columns)
            shallow = self._take_ends(columns[END])
        except ValueError as error:
            raise record_error(codes.SITES_BAD_ROW, error).at(Location(name)) from None
        except RecordError as error:
            raise error.at(Location(name)) from None
        if len(columns[END]):
            yield from _by_contig(columns, name, "utf-8", shallow)

    def _kinds(self) -> dict[str, str]:
        kinds = {"contig": "O", **KEPT, END: "S200"}
        return {name: kind for name, kind in kinds.items() if name in self._header}

    def _take_header(self, names: list[str]) -> None:
        if not {*TEST_COLUMNS, END} <= set(names):
            raise record_error(codes.SITES_UNTESTED)
        if lacking := sorted({"contig", *KEPT} - {"kmer", *names}):
            raise record_error(
                codes.MISSING_COLUMN, f"no column {lacking[0]}", hint=codes.SITES_BAD_ROW.hint
            )
        self._header = self._header or names
        if names != self._header:
            other = " ".join(sorted({*names} ^ {*self._header})) or "the order"
            raise record_error(codes.SITES_MADE_DIFFERENTLY, f"its columns differ in {other}")

    def _take_ends(self, ends: NDArray[np.bytes_]) -> int:
        """Check how the tables that end here were made, and return their shallow sites."""
        shallow_sites = 0
        for end in map(to_text, ends[~np.isin(ends, _UNKNOWN)].tolist()):
            recipe, has_count, count = end.partition(_SHALLOW)
            if has_count and not re.fullmatch(r"[0-9]{1,15}", count):
                raise record_error(
                    codes.SITES_BAD_ROW, f"{END}: expected a count, found {count[:9]}"
                )
            shallow_sites += int(count or 0)
            if not recipe.startswith(f"test={VERSION},"):
                raise record_error(
                    codes.SITES_BAD_ROW, f"{END}: expected test={VERSION}, found {recipe[:9]}"
                )
            self._recipe = self._recipe or recipe
            for this, first in zip(recipe.split(","), self._recipe.split(","), strict=False):
                if this != first:
                    raise record_error(codes.SITES_MADE_DIFFERENTLY, f"it has {this}, not {first}")
        return shallow_sites

    def _parsed(self, rows: list[bytes], file: InputFile, done: int) -> Columns:
        try:
            return self._table(rows)
        except (ValueError, OverflowError) as error:
            if len(rows) > 1:  # to find the line
                for number, row in enumerate(rows):
                    if row:
                        self._parsed([row], file, done + number)
            problem = str(error).partition(" at row")[0]
            where = Location(file.name, f"line {done + 1}")
            raise record_error(codes.SITES_BAD_ROW, printable(problem[:120])).at(where) from None

    def _table(self, rows: list[bytes]) -> Columns:
        rows, tabs = list(filter(None, rows)), len(self._header) - 1
        text = b"\n".join(rows)
        if text.count(b"\t") != tabs * len(rows):
            raise ValueError(f"expected {tabs + 1} fields, found {text.count(9) + 1}")
        kinds = self._kinds()
        for unknown in b"\t.\t", b"\t\t":  # twice, as neighbours share a tab
            text = text.replace(unknown, b"\tnan\t").replace(unknown, b"\tnan\t")
        table = np.loadtxt(
            text.decode("latin-1").split("\n"), list(kinds.items()), comments=None, delimiter="\t",
            usecols=list(map(self._header.index, kinds)), ndmin=1, encoding="latin-1",
        )  # fmt: skip
        columns = {name: table[name] for name in kinds}
        _check_values(columns)
        return columns


def _typed(values: NDArray[Any], kind: str) -> NDArray[Any]:
    if kind == "f8" and values.dtype.kind in "OU":  # a frame that was read with its dots
        values = np.where(values == ".", "nan", values)
    return values.astype(kind)


def _no_header(file: InputFile) -> RecordError:
    if file.format.family and file.format.name != "TSV":
        problem = f"expected a table of sites, found {file.format.name}"
        return record_error(
            codes.WRONG_FORMAT, problem, hint="ss-pileup --test makes one of alignments"
        )
    hint = "give the table of ss-pileup --test, with its header"
    return record_error(
        codes.MISSING_COLUMN, "expected a header: contig, start, end, strand", hint=hint
    )


def _check_values(columns: Columns) -> None:
    """Raises ValueError for what no test can have written."""
    distance, variance, df = (columns[name] for name in STATISTICS)
    is_sound = (distance >= 0) & (df >= 1) & (distance + df < 1e30)
    # A site that lacks replicates has a distance, and no variance to judge it by.
    is_sound &= ((variance >= 1e-9) & (variance < 1e30)) | np.isnan(variance)
    sound = {
        "the test's columns": is_sound | np.isnan(distance),
        "start": (columns["start"] >= 0) & (columns["start"] < MAX_COORDINATE),
        "strand": (columns["strand"] == b"+") | (columns["strand"] == b"-"),
        "depth": np.minimum(columns["depth"], columns["control_depth"]) >= 0,
    }
    for name in "level_diff", "dwell_ratio", "fraction", "variant":
        sound[name] = ~(np.abs(columns[name]) > 1e9)
    for name, is_right in sound.items():
        if not is_right.all():
            raise ValueError(f"a value in {name} is out of range")


def _by_contig(table: Columns, source: str, encoding: str, shallow_sites: int) -> Iterator[Tested]:
    contigs = table["contig"]
    kmers = table.get("kmer", np.zeros(len(contigs), "S1"))
    kmers = np.where(kmers == b"nan", b"", kmers)
    table = {**table, "kmer": kmers.astype(f"S{max(np.char.str_len(kmers).max(), 1)}")}
    edges = [0, *(np.flatnonzero(contigs[1:] != contigs[:-1]) + 1).tolist(), len(contigs)]
    for start, stop in pairwise(edges):
        name = to_text(str(contigs[start]).encode(encoding, "surrogateescape"))
        columns = {x: table[x][start:stop] for x in KEPT}
        yield Tested(name, columns, source, shallow_sites if start == 0 else 0)
