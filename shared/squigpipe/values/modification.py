"""The two ways to describe a modified base: a trained caller, or a table of k-mer levels.

A trained caller scores a window, which is the few positions around a candidate base. A window's
context is what is known without the signal, and its evidence is what is measured from the signal.
"""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.values.refinement import Refinement
from squigpipe.values.signal import Floats, Integers
from squigpipe.values.targets import Motif, Targets

# The weights in an ss-train file depend on the next four constants. If you change one of them,
# raise the version of that file format.
# To call a candidate base, the caller scores a window: the positions whose k-mers contain that
# base, and this many more on each side.
WINDOW_PADDING_POSITIONS = 2
# Dwell times are used up to this many positions either side of the candidate base.
DWELL_RADIUS = 12
# The classifier sees this many bases of sequence either side of the candidate base.
SEQUENCE_CONTEXT_RADIUS = 3
# The network sees the sequence, and perhaps the basecalls, this far either side of that base.
NETWORK_RADIUS = 4
# The k-mer lengths that a trained caller supports. With a shorter k-mer, the positions scored
# around a candidate base would lack some of the SEQUENCE_CONTEXT_RADIUS bases; with a longer
# one, they would extend beyond DWELL_RADIUS.
CALLER_KMER_LENGTHS = range(
    SEQUENCE_CONTEXT_RADIUS - WINDOW_PADDING_POSITIONS + 1,
    DWELL_RADIUS - WINDOW_PADDING_POSITIONS + 2,
)

# A call is "sure" if its log likelihood ratio is this far from 0, as in nanopolish's scripts.
MIN_SURE_RATIO = 2

# The SAM specification's one-letter modification codes, each with its base and its ChEBI number.
_SAM_MODIFICATION_CODES = {
    "m": ("C", "27551"),
    "h": ("C", "76792"),
    "f": ("C", "76794"),
    "c": ("C", "76793"),
    "g": ("T", "16964"),
    "e": ("T", "80961"),
    "b": ("T", "17477"),
    "a": ("A", "28871"),
    "o": ("G", "44605"),
    "n": ("N", "18107"),
}
_SAM_LETTER_BY_CHEBI_NUMBER = {
    number: letter for letter, (_, number) in _SAM_MODIFICATION_CODES.items()
}


def parse_modification_code(code: str) -> str:
    """Return a modification code as the MM tag spells it, or raise UsageError.

    The code is a SAM letter or a ChEBI number. A prefix, as in CHEBI:17802, is removed.
    """
    if match := re.fullmatch(r"([a-zACGTUN])|(?i:chebi:)?([1-9][0-9]{0,8})", code):
        return match[1] or match[2]
    raise UsageError(
        "expected a modification's SAM letter, such as m, or its ChEBI number, such as 17802, "
        f"found '{printable(code[:60])}'"
    )


def usual_spelling_of_code(code: str) -> str:
    """Return one spelling for all codes that mean the same: the SAM letter, if there is one.

    >>> [usual_spelling_of_code(code) for code in ("28871", "a", "17802", "U")]
    ['a', 'a', '17802', 'T']
    """
    return _SAM_LETTER_BY_CHEBI_NUMBER.get(code, code).replace("U", "T")


def warn_if_code_mismatches_base(code: str, bases: str, report: Report) -> None:
    """Warn if the SAM specification defines this modification code for a different base."""
    letter = usual_spelling_of_code(code)
    base = letter if letter.isupper() else _SAM_MODIFICATION_CODES.get(letter, ("N",))[0]
    if base not in ("N", bases):
        report.warn(f"the code {code} is for {base}, but it is given to {', '.join(bases)}")


def caller_input_sizes(k: int) -> tuple[int, int, int]:
    """Return three sizes of the data that a caller uses to score one candidate base.

    The first is the number of positions in the window around the base. The second is the number of
    context values, which are known without the signal. The third is the number of evidence values,
    which are measured from the signal. `k` is the pore model's k-mer length.
    """
    width = k + 2 * WINDOW_PADDING_POSITIONS
    # The values known without the signal are a constant, the expected levels, a flag for each
    # neighbour that may also be modified, and four values for each nearby base.
    context_size = 1 + width + 2 * (k - 1) + 4 * (2 * SEQUENCE_CONTEXT_RADIUS + 1)
    evidence_size = 3 * width + 2 * DWELL_RADIUS + 2
    return width, context_size, evidence_size


def network_input_size(k: int, uses_basecalls: bool) -> int:
    """Return the number of values that the network is given for one candidate base."""
    width, _, evidence_size = caller_input_sizes(k)
    # Each nearby base has four values for its letter, and perhaps four for its basecall. The two
    # values for each position are its expected level, and its level's distance from that.
    values_per_base = 8 if uses_basecalls else 4
    bases = 2 * min(NETWORK_RADIUS, width - WINDOW_PADDING_POSITIONS - 1) + 1
    return evidence_size + 2 * width + values_per_base * bases


class Regression(NamedTuple):
    """A linear model that predicts signal features around a candidate base.

    Its predictors, the context, are known without the signal: expected levels and nearby sequence.
    If the caller was trained on a list of known sites, each site also has its own intercept.
    """

    weights: Floats  # a row for each predictor, and a column for each predicted value
    by_site: Floats  # a row to add for each known site; empty if the caller was trained on a motif

    def predict(self, context: Floats, sites: Integers | None) -> Floats:
        """Return predictions, one row per candidate base.

        `sites` holds each base's index among the known sites. It is None if the caller was trained
        on a motif.
        """
        from_context: Floats = context @ self.weights
        return from_context if sites is None else from_context + self.by_site[sites]


class Distribution(NamedTuple):
    """The mean and covariance of the signal features around modified or around unmodified bases."""

    mean: Regression
    whitening: Floats  # the inverse of the covariance's Cholesky factor


class Network(NamedTuple):
    """A neural network with one hidden layer. Its output is added to a log likelihood ratio.

    It is fitted in single precision, but calls in double. Otherwise the last printed digit of a
    ratio could depend on how many other bases were called with it.
    """

    weights: NDArray[Any]  # a row for each input, and a column for each hidden unit
    biases: NDArray[Any]  # one for each hidden unit
    output_weights: NDArray[Any]  # one for each hidden unit

    def predict(self, inputs: NDArray[Any]) -> Floats:
        """Return a value for each row of inputs."""
        hidden = inputs @ self.weights
        hidden += self.biases  # In place, as a new array of this size costs more than the sum.
        outputs: Floats = np.maximum(hidden, 0, out=hidden) @ self.output_weights
        return outputs


class LoneBase(NamedTuple):
    """What one modified base does to the levels, if none of its neighbours is modified."""

    shift: Floats  # the change in level at each position of the window
    slope: float  # calibrates the log likelihood ratio that follows from `shift`


class Classifier(NamedTuple):
    """The trained parameters that tell a modified base from an unmodified one."""

    shift: Regression  # predicts how far the modification moves levels from the pore model's
    evidence_columns: Integers  # the indices of the signal features that the classifier uses
    unmodified: Distribution  # the signal features of unmodified bases
    modified: Distribution  # the signal features of modified bases
    # `slope` and `intercept` calibrate the log-likelihood ratio of modified to unmodified.
    slope: float = 1.0
    intercept: float = 0.0
    network: Network | None = None  # only if it improved held-out calls, or uses basecalls
    lone_base: LoneBase | None = None  # only for a motif whose matches lie close together


class Modification(NamedTuple):
    """A caller that was trained for one modification, on reads refined with one pore model."""

    # The modification code for the MM tag. If it is empty, the base itself is written as the code,
    # which in SAM means any modification of that base.
    code: str
    targets: Targets
    refinement: Refinement
    kmer: int
    classifier: Classifier
    scores: dict[str, float]  # how well the caller did in training, by the name of each measure
    # The basecalling models of the training reads, with "" for an unnamed one. This is empty unless
    # the caller uses the basecalls.
    basecall_models: tuple[str, ...] = ()


class ModifiedKmerModel(NamedTuple):
    """Expected levels for k-mers over A, C, G, T and M, where M is the modified base.

    The arrays are indexed by the k-mer read as a base-5 number, with digits in the order ACGTM.
    """

    kmer: int
    means: Floats
    deviations: Floats
    motif: Motif | None = None  # the motif that the table is for, if it names one

    def with_reversed_kmers(self) -> "ModifiedKmerModel":
        """Return the table with each k-mer reversed (not complemented)."""
        shape = [5] * self.kmer
        means = self.means.reshape(shape).T.ravel()
        deviations = self.deviations.reshape(shape).T.ravel()
        return self._replace(means=means, deviations=deviations)

    @property
    def unmodified_levels(self) -> Floats:
        """The levels of the k-mers that have no M, in the order of a `PoreModel`."""
        without_m = (np.s_[:4],) * self.kmer
        return self.means.reshape([5] * self.kmer)[without_m].ravel()

    @property
    def base(self) -> str:
        """The unmodified base that M is a form of, or N if that cannot be told.

        It is the base that changes the k-mers' levels least when it is put in place of M.
        """
        distances = np.zeros(4)
        for index in range(self.kmer):
            by_base = self.means.reshape(5**index, 5, -1)
            differences = abs(by_base[:, :4] - by_base[:, 4:])
            is_incomplete = np.isnan(differences).any(axis=1, keepdims=True)
            distances += np.where(is_incomplete, 0, differences).sum((0, 2))
        return "ACGT"[distances.argmin()] if distances.any() else "N"
