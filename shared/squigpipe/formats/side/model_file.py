"""Pore models: f5c's and nanopolish's, and ONT's two-column level tables."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.errors import side_file_fault
from squigpipe.formats import spreadsheet
from squigpipe.streams.text import side_file_lines

_MAX_KMER = 12
_DIGITS = bytes.maketrans(b"ACGTU", b"01233")
_CODES = np.full(256, -1, np.int64)
_CODES[list(b"ACGTU")] = 0, 1, 2, 3, 3


class PoreModel(NamedTuple):
    """Levels by k-mer number. NaN is a k-mer that it lacks; so is the last entry, number -1."""

    kmer: int
    means: NDArray[np.float64]
    deviations: NDArray[np.float64] | None

    @property
    def is_standardised(self) -> bool:
        """Is it in standard deviations about zero, not in pA?"""
        return bool(abs(np.nanmean(self.means)) < 10)

    @property
    def lacking(self) -> int:
        return int(np.isnan(self.means[:-1]).sum())

    def numbers(self, kmers: NDArray[np.uint8]) -> NDArray[np.int64]:
        """For rows of letters; -1 where a row holds anything but ACGT."""
        numbers = np.zeros(len(kmers), np.int64)
        unknown = np.zeros(len(kmers), np.bool_)
        for letters in kmers.T:
            codes = _CODES[letters]
            numbers = numbers * 4 + codes
            unknown |= codes < 0
        return np.where(unknown, -1, numbers)


def read_model(path: str) -> PoreModel:
    kmer, table = 0, np.empty((0, 2))
    for number, line in enumerate(side_file_lines(path), 1):
        if spreadsheet.is_blank(line) or spreadsheet.is_comment(line):
            continue
        fields = spreadsheet.split_any(line)
        letters, *values = fields[1:] if fields[0].isdigit() and len(fields) > 2 else fields
        try:
            levels = [float(value.replace(b",", b".")) for value in values[:2]]
        except ValueError:
            levels = []
        if not levels or not all(map(math.isfinite, levels)):
            if not kmer:
                continue  # a title or the header
            raise side_file_fault(path, "expected a k-mer and its level", number)
        if not kmer and letters.isalpha() and len(letters) <= _MAX_KMER:
            kmer, table = len(letters), np.full((4 ** len(letters) + 1, 2), np.nan)
        if len(letters) != kmer or not letters.isalpha():
            raise side_file_fault(path, f"expected a k-mer of {kmer or '1 to 12'} letters", number)
        digits = letters.upper().translate(_DIGITS)
        if digits.isdigit():  # models of methylation have more letters
            table[int(digits, 4), : len(levels)] = levels
    means, deviations = table.T.copy()
    if np.isnan(means).all():
        raise side_file_fault(path, "expected a pore model: a k-mer and its level on each line")
    return PoreModel(kmer, means, None if np.isnan(deviations).all() else deviations)
