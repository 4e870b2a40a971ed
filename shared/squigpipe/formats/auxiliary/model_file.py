"""Reading pore models: the tables of f5c, nanopolish, ONT and uncalled4, and uncalled4's .npz."""

import io
import math
import re
import zipfile
import zlib
from collections import deque
from contextlib import ExitStack
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.scan_model import scan_model_lines
from squigpipe.base import codes
from squigpipe.base.errors import Location, RecordError, auxiliary_file_error
from squigpipe.base.report import Report
from squigpipe.formats import registry, spreadsheet
from squigpipe.formats.auxiliary.model_writer import LEARNED_MODEL_PHRASE
from squigpipe.streams.text import TextStream, open_auxiliary_file
from squigpipe.values.modification import ModifiedKmerModel
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.targets import CPG, Motif

# The longest k-mers that are accepted. A model is held as 4**k levels, or 5**k with M.
MAX_MODEL_KMER_LENGTH = 12
_MAX_METHYL_KMER_LENGTH = 10
# Larger levels in a methylation table count as missing, as sums could overflow.
_MAX_METHYL_TABLE_LEVEL = 1e6
# nanopolish's tables name their motif in a line `#alphabet`.
_MOTIF_BY_ALPHABET = {
    b"cpg": CPG,
    b"gpc": Motif("GC", 1),
    b"dam": Motif("GATC", 1),
    b"dcm": Motif("CCWGG", 1),
}
_HEADER_SEARCH_LINES = 8  # how many lines above the first row are searched for a header
_BASE_TO_DIGIT = bytes.maketrans(b"ACGTUM", b"012334")
_COMMENTED_ROW = re.compile(rb'[#"\s]+[ACGTUM]+["\s,;]+[-+]?\.?\d')
# The names that different programs give to each column, in order of preference.
_KMER_COLUMN_NAMES = ("kmer", "model_kmer", "k_mer")
_LEVEL_COLUMN_NAMES = ("level_mean", "current_mean", "model_mean", "mean", "level", "current")
_STDV_COLUMN_NAMES = ("level_stdv", "current_stdv", "model_stdv", "stdv", "sd", "std", "stdev")


def read_model(path: str, report: Report) -> PoreModel:
    """Read a pore model. If the file says that its k-mers run 3' to 5', reverse them."""
    with ExitStack() as stack:
        try:
            stream = open_auxiliary_file(stack, path)
            if stream.peek(4).startswith(registry.ZIP.magic):
                model = _read_npz(b"".join(stream), path)
            else:
                model = _ModelTableReader(path, report).read(TextStream(stream))
        except RecordError as error:
            raise error.at(Location(path)) from None
    if model.missing_kmer_count:
        report.warn(
            f"the model lacks {model.missing_kmer_count} of {4**model.kmer} k-mers; "
            "is it cut short?"
        )
    return model


def read_methyl_table(text: TextStream, path: str, report: Report) -> ModifiedKmerModel:
    """Read a methylation table of f5c or nanopolish, whose k-mers have M as a fifth base."""
    reader = _ModelTableReader(path, report, base=5)
    k, means, deviations, *_ = reader.parse(text)
    means = np.where(abs(means) < _MAX_METHYL_TABLE_LEVEL, means, np.nan)[:-1]
    spreads = np.zeros(len(means)) if deviations is None else np.nan_to_num(deviations[:-1])
    motif = _MOTIF_BY_ALPHABET.get(reader.alphabet)
    table = ModifiedKmerModel(k, means, spreads.clip(0, _MAX_METHYL_TABLE_LEVEL), motif)
    if np.isfinite(table.unmodified_levels).sum() == np.isfinite(means).sum():
        hint = "give the file that ss-train wrote, or a table of methylation"
        raise auxiliary_file_error(path, "this is a pore model, since no k-mer has an M", hint=hint)
    return table


def _in_5_to_3_order(model: PoreModel, is_reversed: bool | None) -> PoreModel:
    """Return the model with its k-mers 5' to 3', or unchanged if their direction is unknown."""
    if is_reversed is None:
        return model
    return (model.with_reversed_kmers() if is_reversed else model)._replace(is_direction_known=True)


class _ModelTableReader:
    """Reads a table whose rows have a k-mer, its level, and optionally its standard deviation."""

    def __init__(self, path: str, report: Report, base: int = 4) -> None:
        """`base` is the size of the alphabet: 4, or 5 to keep the k-mers that contain M."""
        self._path = path
        self._alphabet_size = base
        self._line_number = 0
        self._report = report
        self._kmer_length = 0  # the k-mer length; 0 until the first row has been read
        self._column_names: list[str] = []
        self._possible_headers: deque[bytes] = deque(
            maxlen=_HEADER_SEARCH_LINES
        )  # the latest comments and lines of free text, one of which may name the columns
        # The column indices of the k-mer, the level and the standard deviation; -1 if absent.
        self._columns = (0, 1, -1)
        self._means = self._deviations = np.empty(0)
        self._is_reversed: bool | None = None
        self._is_learned = False
        self.alphabet = b""  # what a line `#alphabet` names, in lower case

    def read(self, text: TextStream) -> PoreModel:
        """Parse the table, and turn its k-mers to run 5' to 3' if it states their direction."""
        return _in_5_to_3_order(self.parse(text), self._is_reversed)

    def parse(self, text: TextStream) -> PoreModel:
        """Return the model with its k-mers as the table spells them."""
        first_line = b""
        for data, start, stop in chain.from_iterable(text.line_blocks()):
            while start < stop:
                if self._kmer_length:
                    start, lines = scan_model_lines(
                        data,
                        start,
                        stop,
                        kmer=self._kmer_length,
                        base=self._alphabet_size,
                        columns=self._columns,
                        means=self._means,
                        deviations=self._deviations,
                    )
                    self._line_number += lines
                if start < stop:
                    end = data.index(b"\n", start)
                    first_line = first_line or data[start:end]
                    self._parse_line_in_python(data[start:end].strip(b" "))
                    start = end + 1
        if np.isnan(self._means).all():
            kind = (
                "a pore model" if self._alphabet_size == 4 else "the file of ss-train, or a table"
            )
            problem = f"expected {kind}, with a k-mer and its level on each line"
            raise auxiliary_file_error(self._path, problem, found=first_line)
        deviations = None if np.isnan(self._deviations).all() else self._deviations
        # An unnamed third column is taken for standard deviations only if its median is positive
        # and smaller than the spread of the levels.
        is_guess = deviations is not None and not self._column_names
        if is_guess and not 0 < np.nanmedian(self._deviations) < _standard_deviation(self._means):
            deviations = None
        return PoreModel(self._kmer_length, self._means, deviations, is_learned=self._is_learned)

    def _parse_line_in_python(self, line: bytes) -> None:
        """Handle a line that Cython did not parse: a header, comment, free text or unusual row."""
        self._line_number += 1
        if stated := re.match(rb'(?i)"?#\s*reverse[\s",;=:]+(true|false|1|0)\b', line):
            self._is_reversed = stated[1].lower() in (b"true", b"1")
        if stated := re.match(rb'(?i)"?#\s*alphabet[\s",;=:]+(\w+)', line):
            self.alphabet = stated[1].lower()
        self._is_learned |= line.startswith(b"#") and LEARNED_MODEL_PHRASE.encode() in line
        if spreadsheet.is_blank(line):
            return
        fields = spreadsheet.split_at_detected_delimiter(line)
        names = (
            [spreadsheet.normalised_column_name(field) for field in fields]
            if not self._kmer_length
            else []
        )
        if (
            len(names) > 1
            and set(names) & set(_KMER_COLUMN_NAMES)
            and _parse_number(fields[-1]) is None
        ):
            if not spreadsheet.is_comment(line) or set(names) & set(_LEVEL_COLUMN_NAMES):
                self._column_names = names
        elif spreadsheet.is_comment(line):
            self._possible_headers.append(line)
            if _COMMENTED_ROW.match(line):
                self._note_ignored(codes.AUXILIARY_COMMENTED_ROW, line)
        elif self._kmer_length or self._set_up_from_first_row(fields, line):
            self._store_row(fields, line)
        else:
            self._possible_headers.append(line)
            self._note_ignored(codes.AUXILIARY_TITLE, line)

    def _note_ignored(self, code: codes.Code, line: bytes) -> None:
        spreadsheet.note_ignored_line(self._report, code, self._path, self._line_number, line)

    def _set_up_from_first_row(self, fields: list[bytes], line: bytes) -> bool:
        """Work out the columns and k from the first row. Return False if the line is free text."""
        first = int(fields[0].isdigit() and len(fields) > 2)
        names = self._column_names or self._guess_column_names(line, len(fields), first)
        if names:
            # R and pandas may add a first column of row numbers, without a name.
            is_numbered = len(fields) == len(names) + 1 and fields[0].isdigit()
            self._columns = self._column_indices(names, is_numbered)
        else:
            deviation_column = first + 2 if len(fields) > first + 2 else -1
            self._columns = (first, first + 1, deviation_column)
        sequence, level = (_cell(fields, column) for column in self._columns[:2])
        if _parse_number(level) is None and not re.fullmatch(
            rb"[ACGTU]{1,12}", sequence if fields[1:] else b""
        ):
            return False
        max_length = MAX_MODEL_KMER_LENGTH if self._alphabet_size == 4 else _MAX_METHYL_KMER_LENGTH
        if not sequence.isalpha() or len(sequence) > max_length:
            raise self._error(f"expected a k-mer of 1 to {max_length} bases", line)
        self._kmer_length = len(sequence)
        self._column_names = names
        self._means, self._deviations = np.full(
            (2, self._alphabet_size**self._kmer_length + 1), np.nan
        )
        return True

    def _guess_column_names(self, row: bytes, width: int, first: int) -> list[str]:
        """Return column names from an unrecognised header above the first row, or an empty list.

        A line of free text counts as a header if it has a word for each column. The first column is
        taken to hold the k-mer. The second is taken to hold the level, unless another column has
        one of the `_LEVEL_COLUMN_NAMES`.
        """
        if width < 2:
            return []
        delimiter = next(x for x in spreadsheet.DELIMITERS if x in row)
        for title in reversed(self._possible_headers):
            words = spreadsheet.trimmed(spreadsheet.split(title, delimiter))
            if width - first <= len(words) <= width and all(
                _parse_number(x) is None for x in words
            ):
                names = [
                    "kmer",
                    *map(spreadsheet.normalised_column_name, words[first + 1 - width :]),
                ]
                if not set(names) & set(_LEVEL_COLUMN_NAMES):
                    names[1] = _LEVEL_COLUMN_NAMES[0]
                return names
        return []

    def _column_indices(self, names: list[str], shift: int) -> tuple[int, int, int]:
        """Return the indices of the k-mer, level and deviation columns, each plus `shift`."""
        for name in (*_KMER_COLUMN_NAMES, *_LEVEL_COLUMN_NAMES, *_STDV_COLUMN_NAMES):
            if names.count(name) > 1:
                raise self._error(f"expected one column named {name}", " ".join(names).encode())
        kmer, level, deviation = (
            next((names.index(name) + shift for name in known if name in names), -1)
            for known in (_KMER_COLUMN_NAMES, _LEVEL_COLUMN_NAMES, _STDV_COLUMN_NAMES)
        )
        others = [
            x + shift for x, name in enumerate(names) if name not in (*_KMER_COLUMN_NAMES, "")
        ]
        if level < 0 and len(others) != 1:
            problem = f"expected a column named one of {', '.join(_LEVEL_COLUMN_NAMES)}"
            raise self._error(problem, " ".join(names).encode())
        return (kmer, level, deviation) if level >= 0 else (kmer, others[0], -1)

    def _store_row(self, fields: list[bytes], line: bytes) -> None:
        sequence, level_text, deviation_text = (_cell(fields, column) for column in self._columns)
        level = _parse_number(level_text)
        deviation = _parse_number(deviation_text)
        if level is None or (
            deviation is None and deviation_text.lower() not in spreadsheet.MISSING
        ):
            raise self._error("expected a k-mer and its level", line)
        if len(sequence) != self._kmer_length or not sequence.isalpha():
            raise self._error(f"expected a k-mer of {self._kmer_length} bases", sequence)
        digits = sequence.upper().translate(_BASE_TO_DIGIT)
        if not digits.isdigit() or int(max(digits.decode())) >= self._alphabet_size:
            self._note_ignored(codes.OTHER_BASE_IN_MODEL, line)
            return
        number = int(digits, self._alphabet_size)
        row = level, math.nan if deviation is None else deviation
        earlier = self._means[number], self._deviations[number]
        if not math.isnan(earlier[0]) and not np.array_equal(earlier, row, equal_nan=True):
            figure = "deviation" if earlier[0] == level else "level"
            raise self._error(f"expected one {figure} for each k-mer", line)
        self._means[number], self._deviations[number] = row

    def _error(self, problem: str, found: bytes) -> RecordError:
        return auxiliary_file_error(self._path, problem, self._line_number, found=found)


def _standard_deviation(levels: NDArray[np.float64]) -> float:
    # A damaged file may have huge levels, whose squares overflow. Do not warn of that.
    with np.errstate(all="ignore"):
        return float(np.nanstd(levels))


def _cell(fields: list[bytes], column: int) -> bytes:
    return fields[column] if 0 <= column < len(fields) else b""


def _parse_number(text: bytes) -> float | None:
    """Parse a finite number, which may have a decimal comma. Return None for anything else."""
    try:
        value = float(text.replace(b",", b"."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _read_npz(data: bytes, path: str) -> PoreModel:
    """Read uncalled4's .npz model, which has an array for each column, sorted by k-mer."""
    try:
        # Unpickling would run whatever code the file holds.
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            if "current.mean" not in arrays:
                problem = "expected uncalled4's pore model, with the array current.mean"
                raise auxiliary_file_error(path, problem, found=" ".join(arrays).encode())
            means = arrays["current.mean"].astype(np.float64)
            deviations = np.asarray(arrays.get("current.stdv", ()), np.float64)
            is_reversed = bool(arrays["_reverse"]) if "_reverse" in arrays else None
            is_complemented = bool(arrays.get("_complement", False))
    except (ValueError, TypeError, EOFError, OSError, zipfile.BadZipFile, zlib.error) as error:
        raise auxiliary_file_error(path, f"cannot read it as arrays of numbers ({error})") from None
    kmer = max(means.size.bit_length() // 2, 1)
    if means.shape != (4**kmer,) or kmer > MAX_MODEL_KMER_LENGTH or not np.isfinite(means).any():
        raise auxiliary_file_error(
            path, "expected a level for every k-mer", found=b"%d" % means.size
        )
    if is_complemented:
        raise auxiliary_file_error(
            path, "its k-mers are complemented", hint="give the uncomplemented model"
        )
    means = np.append(np.where(np.isfinite(means), means, np.nan), np.nan)
    known = np.append(deviations, np.nan) if deviations.size == 4**kmer else None
    return _in_5_to_3_order(PoreModel(kmer, means, known), is_reversed)
