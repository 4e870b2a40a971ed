"""The compiled code refuses arguments that would overrun it, each for its own reason."""

import numpy as np
import pytest

from messages import raises
from squigpipe import SignalAlignment
from squigpipe._core import (
    edit_runs,
    means,
    medians,
    mv_codec,
    scan_sam,
    snap_moves,
    ss_codec,
    write_columns,
)
from squigpipe._core.cursor import RowCursor
from squigpipe._core.scan_events import EventRows
from squigpipe._core.scan_model import scan_model_lines
from squigpipe._core.scan_tsv import TsvRows
from squigpipe._core.write_columns import DECIMALS, INTEGERS, LISTS
from squigpipe._core.write_levels import LevelTableFormatter
from squigpipe._core.write_paf import format_paf
from squigpipe.base import codes

ONE, FIVE = (np.array([dwell], np.uint32).tobytes() for dwell in (1, 5))
SIGNAL, OUT = np.zeros(4, np.int16), np.zeros(1)
COLUMNS, KEY = (0, -1, -1, 1, 2, 3, -1, -1), (b"r", b"", b"")
ALIGNMENT = SignalAlignment.from_arrays("r", [0], [0], [5])
OUTSIDE = IndexError, "outside the buffer"


def cursor(operations=ONE):
    return RowCursor(operations, 0, 1, 0, 0, 0, False)


def rows(start, end):
    return SIGNAL, np.array([start]), np.array([end]), 0, 1, OUT, OUT


CASES = [
    (lambda: write_columns.gather_substrings(b"ACG", np.array([2]), 2), ValueError, "outside"),
    (lambda: write_columns.gather_substrings(b"ACG", np.array([-1]), 2), ValueError, "outside"),
    (lambda: edit_runs.add_to_histogram(bytearray(16), bytearray(8)), ValueError, "too few bins"),
    (lambda: EventRows.__new__(EventRows)._restore_pickled_rows(b"x"), ValueError, "whole events"),
    (lambda: ss_codec.parse_ss(b"5,", 0, 3), *OUTSIDE),
    (lambda: ss_codec.parse_ss(b"5,", -1, 2), *OUTSIDE),
    (lambda: ss_codec.parse_ss(None, 0, 0), TypeError, "^expected bytes$"),
    (lambda: ss_codec.format_ss(b"abc"), ValueError, "4 bytes each"),
    (lambda: ss_codec.format_ss(b"\xff" * 4), ValueError, "unknown kind"),
    (lambda: format_paf(ALIGNMENT, -1, 0, 0, ()), ValueError, "negative"),
    (lambda: mv_codec.parse_move_text(b",5", 0, 9, ord("c")), *OUTSIDE),
    (lambda: mv_codec.parse_move_array(b"\5", 1, 0, ord("c")), *OUTSIDE),
    (lambda: mv_codec.moves_to_runs(b"\1", 0), ValueError, "stride or move table"),
    (lambda: mv_codec.moves_to_runs(b"\1" + bytes(200) + b"\1", 2**30 - 1), codes.RUN_LIMIT, None),
    (lambda: mv_codec.encode_moves(ONE, 0, 0), ValueError, "stride or lead"),
    (lambda: mv_codec.int64_moves_to_int8(np.array([2**62]).tobytes()), codes.RECORD_LIMIT, None),
    (lambda: edit_runs.project(ONE, -1, b"", False), ValueError, "lead out of range"),
    (lambda: edit_runs.keep_position_ranges(ONE, [(3, 2)]), ValueError, "must rise"),
    (lambda: edit_runs.runs_from_intervals(bytes(8), b"", b"", 1), ValueError, "differ in length"),
    (lambda: edit_runs.count_dwells(ONE, bytearray()), ValueError, "no bins"),
    (lambda: RowCursor(ONE, -1, 1, 0, 0, 0, False), ValueError, "negative"),
    (lambda: cursor().arrays(2**62), ValueError, "rows out of range"),
    (lambda: snap_moves.snap_moves(np.array([0, 99]).tobytes(), 5, 10), ValueError, "a boundary"),
    (
        lambda: scan_sam.scan_bam(bytes(31), [], scan_sam.TagFilter({})),
        codes.BAD_BAM_RECORD,
        "fields",
    ),
    (lambda: scan_sam.split_bam_records(b"", 1), *OUTSIDE),
    (lambda: scan_sam.TagFilter({"x": "i"}), ValueError, "two"),
    (
        lambda: write_columns.format_rows(2, [(INTEGERS, bytes(8), 0, b"")]),
        ValueError,
        "wrong size",
    ),
    (
        lambda: write_columns.format_rows(1, [(LISTS, bytes(8), 3, np.array([0, 2]))]),
        ValueError,
        "outside its values",
    ),
    (lambda: write_columns.format_rows(1, [(DECIMALS, bytes(8), 7, b"")]), ValueError, "decimal"),
    (lambda: means.mean_and_sd(*rows(0, 5)), ValueError, "outside the signal"),
    (lambda: medians.median_and_mad_of_rows(*rows(2, 2)), ValueError, "outside the signal"),
    (lambda: LevelTableFormatter(cursor(), SIGNAL, 5, 0, 1), ValueError, "rows lie outside"),
    (
        lambda: LevelTableFormatter(cursor(FIVE), SIGNAL, 4, 0, 1).text(b"", 9),
        ValueError,
        "a row lies",
    ),
    (
        lambda: LevelTableFormatter(cursor(), SIGNAL, 4, 0, 1).text(b"", 0),
        ValueError,
        "size out of range",
    ),
    (lambda: scan_sam.unpack_bases(b"\1", 3), ValueError, "more bases"),
    (lambda: scan_model_lines(b"", 0, 0, 2, 4, (0, 1, -1), OUT, OUT), ValueError, "too small"),
    (lambda: EventRows(COLUMNS, 4, KEY, slack=1, nearby=0).kmers(0, 1), ValueError, "no such"),
    (lambda: TsvRows(COLUMNS, 3, KEY), ValueError, "outside the row"),
    (lambda: TsvRows(COLUMNS, 4, KEY).scan(b"", 0, 1), *OUTSIDE),
    (lambda: EventRows(COLUMNS, 4, KEY, slack=-1, nearby=0), ValueError, "threshold"),
]


@pytest.mark.parametrize(("call", "error", "words"), CASES)
def test_kernels_check_their_arguments(call, error, words):
    if isinstance(error, codes.Code):
        expectation = raises(error, words) if words else raises(error)
    else:
        expectation = pytest.raises(error, match=words)
    with expectation:
        call()
