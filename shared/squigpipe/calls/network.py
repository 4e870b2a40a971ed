"""The network that corrects a classifier's ratios: its inputs, and how it is fitted.

It learns what the classifier's linear means cannot, such as a shift that changes sign with the
sequence. It is fitted here because the usual libraries cannot start from given ratios.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.differences import DELETIONS, INSERTIONS, MISMATCHES
from squigpipe.calls.calibration import Labels, probability_of
from squigpipe.calls.windows import Windows
from squigpipe.values.modification import NETWORK_RADIUS, Network
from squigpipe.values.signal import Float32s, Floats

_HIDDEN_UNITS = 32
_EXAMPLES_PER_STEP = 256
_EPOCHS = 40  # Training sees each example about this many times.
_MAX_STEPS = 3000  # More steps take time and add little.
_LEARNING_RATE = 0.003  # at the first step; it falls to 0 at the last
_WEIGHT_DECAY = 0.5
_DROPOUT = 0.1  # the share of inputs hidden at each step, so that none is relied on alone
# Adam's running means of the gradient and of its square move this far at each step.
_GRADIENT_RATE = 0.1
_SQUARE_RATE = 0.01
# Inputs are scaled to a spread of 1, but a nearly constant one as if it had this spread.
_MIN_INPUT_SPREAD = 0.1
_ONE_HOT = np.eye(4, dtype=np.float32)
# The logarithm of each quality, by its character. A deleted base has the character 0.
_LOG_QUALITY = np.log1p(np.arange(-33, 223).clip(0))


def network_inputs(windows: Windows, evidence: NDArray[Any]) -> NDArray[Any]:
    """Return a row of inputs for each window. `evidence` is from `WindowEvidence.absolute`.

    Nothing here describes the whole read. A read's noise tells a fully modified sample from its
    control almost perfectly, but says nothing about one base.
    """
    count, width = windows.expected.shape
    near = np.s_[:, windows.columns_near_base(NETWORK_RADIUS)]
    sequence = _ONE_HOT.take(windows.sequence[near], 0).reshape(count, -1)
    columns: list[NDArray[Any]] = [evidence, abs(evidence[:, :width]), windows.expected, sequence]
    if windows.qualities.size:
        columns.append(_LOG_QUALITY.take(windows.qualities[near]))
        columns += [windows.differences[near] & x > 0 for x in (MISMATCHES, DELETIONS, INSERTIONS)]
    return np.concatenate(columns, axis=1, dtype=evidence.dtype)


def fit_network(
    inputs: Float32s, ratios: Floats, labels: Labels, weights: Floats, seed: int
) -> Network:
    """Return a network whose output, added to `ratios`, best tells the two samples apart.

    It minimises the weighted log loss with AdamW (Loshchilov and Hutter, 2019). The network starts
    with an output of 0, so with little to learn it changes the ratios little.
    """
    random = np.random.default_rng(seed)
    centre = inputs.mean(axis=0)
    spread = np.maximum(inputs.std(axis=0), _MIN_INPUT_SPREAD)
    scaled = (inputs - centre) / spread
    count, size = scaled.shape
    network = Network(
        weights=random.standard_normal((size, _HIDDEN_UNITS), np.float32) / size**0.5,
        biases=np.zeros(_HIDDEN_UNITS, np.float32),
        output_weights=np.zeros(_HIDDEN_UNITS, np.float32),
    )
    optimiser = _AdamW(network)
    steps = min(_EPOCHS * count // _EXAMPLES_PER_STEP + 1, _MAX_STEPS)
    for step in range(steps):
        rows = random.integers(count, size=_EXAMPLES_PER_STEP)
        batch = scaled.take(rows, 0)
        batch *= random.random(batch.shape, np.float32) >= _DROPOUT
        batch /= 1 - _DROPOUT
        hidden = np.maximum(batch @ network.weights + network.biases, 0)
        corrected = ratios[rows] + hidden @ network.output_weights
        log_odds, derivatives = labels.log_odds_of_treated(corrected)
        misses = probability_of(log_odds) - labels.is_treated[rows]
        errors = (misses * derivatives * weights[rows]).astype(np.float32)
        hidden_errors = np.outer(errors, network.output_weights) * (hidden > 0)
        gradients = Network(batch.T @ hidden_errors, hidden_errors.sum(axis=0), errors @ hidden)
        optimiser.step(gradients, _LEARNING_RATE * (1 - step / steps))
    # The scaling of the inputs becomes part of the weights.
    unscaled = network.weights / spread[:, None]
    return Network(unscaled, network.biases - centre @ unscaled, network.output_weights)


class _AdamW:
    """Changes a network's arrays in place, by steps that each array's recent gradients scale."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._means = [np.zeros_like(array) for array in network]
        self._squares = [np.zeros_like(array) for array in network]
        self._steps = 0

    def step(self, gradients: Network, rate: float) -> None:
        self._steps += 1
        # The running means start at 0, and this factor makes up for that.
        correction = (1 - (1 - _SQUARE_RATE) ** self._steps) ** 0.5
        correction /= 1 - (1 - _GRADIENT_RATE) ** self._steps
        arrays = zip(self._network, gradients, self._means, self._squares, strict=True)
        for array, gradient, mean, square in arrays:
            mean += _GRADIENT_RATE * (gradient - mean)
            square += _SQUARE_RATE * (gradient * gradient - square)
            array *= 1 - rate * _WEIGHT_DECAY
            array -= rate * correction * mean / (np.sqrt(square) + 1e-8)


def summed_networks(networks: Sequence[Network], factor: float) -> Network:
    """Return one network whose output is `factor` times the sum of the networks' outputs."""
    weights, biases, output_weights = map(np.hstack, zip(*networks, strict=True))
    return Network(weights, biases, factor * output_weights)
