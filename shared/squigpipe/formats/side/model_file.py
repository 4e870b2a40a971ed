"""Pore models: f5c's and nanopolish's, and ONT's two-column level tables."""

import math

import numpy as np

from squigpipe.base.errors import side_file_fault
from squigpipe.formats import spreadsheet
from squigpipe.streams.text import side_file_lines
from squigpipe.values.pore_model import PoreModel

_MAX_KMER = 12
_DIGITS = bytes.maketrans(b"ACGTU", b"01233")


def read_model(path: str) -> PoreModel:
    """Read a table with a k-mer, its level and perhaps its deviation on each line."""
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
