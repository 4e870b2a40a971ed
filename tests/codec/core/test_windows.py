"""The kernels behind windows, against plain NumPy."""

import numpy as np
import pytest

import naive_viterbi
from squigpipe._core import fit_boundaries as kernel
from squigpipe._core.features import fill_log_dwells_and_sds, measure_call_windows

K, LOW, WIDTH, REACH, COUNT = 2, -3, 6, 5, 60
COSTS = 512, 24, 1, 220, 120, 35


def read(backwards):
    """The kernel's arguments. Row 20 follows a gap, and row 45 has an unknown k-mer."""
    random = np.random.default_rng(3)
    dwells = random.integers(1, 12, COUNT)
    dwells[28:35], dwells[10] = 1, 300
    ends = (dwells[::-1].cumsum()[::-1] if backwards else dwells.cumsum()).copy()
    kmers, sequence = np.arange(COUNT) + 3 * (np.arange(COUNT) >= 20), random.integers(0, 4, 70)
    sequence[49] = 4
    return {
        "samples": random.integers(-200, 900, dwells.sum()).astype(np.int16),
        "offset": -300, "scale": 0.004, "backwards": backwards, "starts": ends - dwells,
        "ends": ends, "kmers": kmers, "sequence": sequence.astype(np.uint8),
        "levels": np.append(random.normal(size=16), np.nan).astype(np.float32), "k": K, "low": LOW,
        "reach": REACH, "unit": 1000, "limit": 2100, "rows": np.arange(-1, COUNT + 1),
        "out": np.empty((COUNT + 2, 3 * WIDTH + 2 * REACH + 3), np.float32),
        "dwells": np.empty((COUNT + 2, WIDTH), np.int32),
    }  # fmt: skip


@pytest.mark.parametrize("backwards", [False, True])
def test_windows_hold_the_features_of_the_whole_read(backwards):
    given = read(backwards)
    starts, ends, kmers, sequence = (given[x] for x in ("starts", "ends", "kmers", "sequence"))
    values = [(given["samples"][x:y] - 300.0) * 0.004 for x, y in zip(starts, ends, strict=True)]
    means, sds = np.array([(x.mean(), x.std()) for x in values]).T.copy()
    logs = np.log([ends - starts, sds + 0.03 * means.std()])
    usual_dwell, logs = np.exp(logs[0].mean()), logs - logs.mean(axis=1, keepdims=True)
    fill_log_dwells_and_sds(
        starts, ends, means, sds, COUNT, shared := np.empty((2, COUNT), np.float32)
    )
    assert shared == pytest.approx(logs, abs=1e-5)
    numbers = [4 * x + y if max(x, y) < 4 else -1 for x, y in sequence[kmers[:, None] + (0, 1)]]
    expected = given["levels"][numbers]
    noise = 1.25 * np.nanmean(abs(means - expected).clip(max=0.5))
    logs /= logs.std(axis=1, keepdims=True)

    count, samples = measure_call_windows(**given)
    whole = [
        row
        for row in range(3, COUNT - 2)
        if not (18 <= row < 23 or 43 <= row < 50) and (ends - starts)[row - 3 : row + 3].sum() >= 12
    ]
    assert given["rows"][:count].tolist() == whole
    assert 31 not in whole
    copied = []
    for row, found, dwells in zip(whole, given["out"], given["dwells"], strict=False):
        near, far = slice(row - 3, row + 3), np.arange(row - 5, row + 6).clip(0, COUNT - 1)
        shown = expected[near], (means - expected)[near] / noise, logs[0, far], logs[1, near]
        assert found == pytest.approx([*np.concatenate(shown), noise, usual_dwell], abs=1e-4)
        assert dwells.tolist() == (ends - starts)[near].tolist()
        copied += [x[:: -1 if backwards else 1] for x in values[near]]
    scaled = (1000 * np.concatenate(copied)).clip(-2100, 2100)
    assert np.frombuffer(samples, np.int16) == pytest.approx(scaled, abs=1.01)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"k": 3}, "lack k-mers"),
        ({"scale": 1e9}, "scale"),
        ({"offset": float("nan")}, "scale"),
        ({"low": -6}, "out of reach"),
        ({"reach": 6}, "another width"),
        ({"rows": np.zeros(3, int)}, "differ in length"),
        ({"kmers": np.arange(COUNT) + 20}, "k-mer.* outside"),
        ({"samples": np.zeros(9, np.int16)}, "outside the signal"),
    ],
)
def test_cutting_checks_its_arguments(change, words):
    with pytest.raises(ValueError, match=words):
        measure_call_windows(**read(False) | change)


def refit(samples, dwells, old, new, path=naive_viterbi.PATHS[0], room=10_000):
    """The levels are in thousands."""
    out, workspace = np.empty((len(new), new.shape[1] + 1)), np.empty(room, np.uint8)
    levels = old.astype(np.float32), new.astype(float)
    kernel.refit_windows(samples, dwells, *levels, 1000, COSTS, 1500, workspace, out, path)
    return out


@pytest.mark.parametrize("path", naive_viterbi.PATHS)
def test_each_window_is_refitted_alone(path):
    true = np.array([[5, 9, 6, 20], [30, 4, 7, 5], [4, 4, 4, 4]])
    given = np.array([[9, 1, 1, 29], [25, 10, 10, 1], [2, 2, 2, 10]], np.int32)
    new = np.array([[0, 3, -2, 1], [1, -4, 0, 5], [5, 0, 3, 0]])
    samples, old = (1000 * new.repeat(true.ravel()) + 100).astype(np.int16), new[:, ::-1]
    found = refit(samples, given, old, new, path)
    assert found[:, :4] == pytest.approx(new + 0.1)
    before = (samples - 1000 * old.repeat(given.ravel())).clip(-1500, 1500) ** 2
    starts = np.append(0, true.sum(axis=1).cumsum()[:-1])
    assert found[:, 4] == pytest.approx(np.add.reduceat(before - 100**2, starts) / 1500**2)


def test_refitting_checks_its_workspace_and_survives_absurd_levels():
    samples, levels = np.zeros(8, np.int16), np.zeros((1, 2))
    dwells = np.array([[4, 4]], np.int32)
    with pytest.raises(ValueError, match="workspace"):
        refit(samples, dwells, levels, levels, room=100)
    assert np.isfinite(refit(samples, dwells, levels, np.array([[np.nan, 1e300]]))).all()


@pytest.mark.parametrize(
    ("dwells", "words"), [([[4, 5]], "outside"), ([[1, 2]], "too few"), ([[4, 4, 4]], "width")]
)
def test_refitting_checks_the_dwells(dwells, words):
    samples = np.zeros(8, np.int16)
    levels = np.zeros((1, 2))
    with pytest.raises(ValueError, match=words):
        refit(samples, np.array(dwells, np.int32), levels, levels)
