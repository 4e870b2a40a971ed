"""Checking that reads were refined and scaled alike, so that their levels can be compared."""

from typing import NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.transforms.scale import Unit, is_for_standardised_model, shift_and_scale_from_tags
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.refinement import Refinement, refinement_of

# The two groups of reads in a comparison. These names are also the keys of the groups' counters in
# the `Report`.
SAMPLE_AND_CONTROL = ("sample", "control")


class Normalisation(NamedTuple):
    """How a read's boundaries were refined and its levels scaled, according to its tags."""

    refinement: Refinement | None
    # True if the read is unrefined and its `sc` and `sh` tags, from another tool, scale the signal
    # to a standardised pore model (levels around zero, not in pA). None if it lacks those tags.
    is_standardised: bool | None

    @classmethod
    def of(cls, alignment: SignalAlignment) -> "Normalisation":
        refinement = refinement_of(alignment)
        scaling = shift_and_scale_from_tags(alignment)
        if scaling is None:
            return cls(refinement, None)
        # A refined read names its pore model, so its units need not be guessed from `sc`.
        return cls(refinement, not refinement and is_for_standardised_model(scaling))

    @property
    def unit(self) -> Unit:
        """The best unit for comparing reads.

        It is "model" if they have `sc` and `sh` tags. Otherwise it is "medmad", which scales each
        read by its own median and MAD.
        """
        return "medmad" if self.is_standardised is None else "model"

    def describe(self) -> str:
        if self.refinement:
            model, offset = self.refinement
            return f"refined with the model {printable(model)} at k-mer offset {offset}"
        if self.is_standardised is None:
            return "not refined"
        return f"scaled by another tool to {'standard units' if self.is_standardised else 'pA'}"


class NormalisationCheck:
    """Checks that every read was refined and scaled in the same way as the first read."""

    def __init__(self) -> None:
        self.first: Normalisation | None = None
        self._first_read = ""

    def check(self, normalisation: Normalisation, read_id: str) -> None:
        if self.first is None:
            self.first = normalisation
            self._first_read = read_id
        if normalisation != self.first:
            raise record_error(
                codes.TREATED_DIFFERENTLY,
                self._first_read,
                self.first.describe(),
                read_id,
                normalisation.describe(),
            )

    def add_message(self, report: Report) -> None:
        """Advise running ss-refine, if the reads are neither refined nor scaled to a model."""
        if self.first and self.first.unit == "medmad" and not self.first.refinement:
            report.add_message(
                "the reads are not refined, so a difference is blurred over its neighbours and "
                "may be missed; run ss-refine first"
            )
