"""What is known of a modification: a trained caller, or a table of levels with a fifth letter."""

import re
from typing import NamedTuple

import numpy as np

from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.values.refinement import Refinement
from squigpipe.values.signal import Floats, Integers
from squigpipe.values.targets import Targets

# A saved caller's numbers depend on these three. To change one, raise the file's version.
PAD = 2  # positions of a window beyond the k-mers that hold its base, on each side
REACH = 12  # positions on each side at which dwells count
NEAR = 3  # letters on each side that are part of the context
# A pore model's k-mer lengths for which a window holds the near letters, and lies within reach.
KMER_LENGTHS = range(NEAR - PAD + 1, REACH - PAD + 2)

# The SAM specification's letters, each with its base and its ChEBI number.
SAM_CODES = {
    "m": ("C", "27551"), "h": ("C", "76792"), "f": ("C", "76794"), "c": ("C", "76793"),
    "g": ("T", "16964"), "e": ("T", "80961"), "b": ("T", "17477"), "a": ("A", "28871"),
    "o": ("G", "44605"), "n": ("N", "18107"),
}  # fmt: skip


def checked_code(code: str) -> str:
    """A code as `MM` spells it. People also write CHEBI:17802."""
    if found := re.fullmatch(r"([a-zACGTUN])|(?i:chebi:)?([1-9][0-9]{0,8})", code):
        return found[1] or found[2]
    raise UsageError(
        "expected a modification's SAM letter, such as m, or its ChEBI number, such as 17802, "
        f"found '{printable(code[:60])}'"
    )


def warn_of_other_base(code: str, bases: str, report: Report) -> None:
    """If the SAM specification has this code for another base."""
    base = code.replace("U", "T") if code.isupper() else SAM_CODES.get(code, ("N",))[0]
    if base not in ("N", bases):
        report.warn(f"the code {code} is for {base}, but it is given to {', '.join(bases)}")


def sizes(k: int) -> tuple[int, int, int]:
    """For a pore model's `k`: a window's positions, its context's numbers, and its evidence's."""
    width = k + 2 * PAD
    return width, 1 + width + 2 * (k - 1) + 4 * (2 * NEAR + 1), 3 * width + 2 * REACH + 2


class Regression(NamedTuple):
    """Predicts some values from a window's context, and from which known site it is."""

    weights: Floats  # by context and value
    by_site: Floats  # by site and value; a motif has no rows

    def predict(self, context: Floats, sites: Integers | None) -> Floats:
        general: Floats = context @ self.weights
        return general if sites is None else general + self.by_site[sites]


class Distribution(NamedTuple):
    """How the evidence is spread for modified bases, or for plain ones."""

    mean: Regression
    whitening: Floats  # the inverse of the covariance's Cholesky factor


class Classifier(NamedTuple):
    """All the numbers that tell a modified base from a plain one."""

    shift: Regression  # of a modified base's levels from the pore model's
    chosen: Integers  # the columns of the evidence that are used
    plain: Distribution
    modified: Distribution
    # They turn the difference of the two log likelihoods into a calibrated ratio.
    slope: float = 1.0
    intercept: float = 0.0


class Modification(NamedTuple):
    """A caller that was trained for one modification, on reads refined with one pore model."""

    code: str  # for `MM`; if empty, each base's letter, which stands for any modification of it
    targets: Targets
    refinement: Refinement
    kmer: int
    classifier: Classifier
    scores: dict[str, float]  # what training found


class MethylTable(NamedTuple):
    """Levels by k-mer number, which reads the letters as base-5 digits in the order ACGTM."""

    kmer: int
    means: Floats
    deviations: Floats

    def turned_round(self) -> "MethylTable":
        """The table with each k-mer read backwards."""
        means, deviations = (x.reshape([5] * self.kmer).T.ravel() for x in self[1:])
        return MethylTable(self.kmer, means, deviations)

    @property
    def unmodified_levels(self) -> Floats:
        """Those of the k-mers without M, in the order of a `PoreModel`."""
        return self.means.reshape([5] * self.kmer)[(np.s_[:4],) * self.kmer].ravel()

    @property
    def base(self) -> str:
        """The one whose levels lie nearest to M's; N if the table cannot tell."""
        distances = np.zeros(4)
        for place in range(self.kmer):
            by_letter = self.means.reshape(5**place, 5, -1)
            apart = abs(by_letter[:, :4] - by_letter[:, 4:])
            distances += np.where(np.isnan(apart).any(axis=1, keepdims=True), 0, apart).sum((0, 2))
        return "ACGT"[distances.argmin()] if distances.any() else "N"
