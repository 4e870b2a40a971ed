"""Whether the levels of different reads can be set side by side."""

from typing import NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.transforms.scale import Unit, is_for_standardised_model, model_scaling
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.refinement import Refinement, refinement_of

SIDES = ("sample", "control")  # the tally has a sum of the reads of each


class Normalisation(NamedTuple):
    """What has been done to a read's boundaries and levels."""

    refinement: Refinement | None
    is_standardised: bool | None  # the model that `sc` and `sh` are for; None without them

    @classmethod
    def of(cls, alignment: SignalAlignment) -> "Normalisation":
        refinement, scaling = refinement_of(alignment), model_scaling(alignment)
        if scaling is None:
            return cls(refinement, None)
        # A refined read names its model, which settles the units.
        return cls(refinement, not refinement and is_for_standardised_model(scaling))

    @property
    def unit(self) -> Unit:
        """The unit in which reads that were treated so compare best."""
        return "medmad" if self.is_standardised is None else "model"

    def describe(self) -> str:
        if self.refinement:
            model, offset = self.refinement
            return f"refined with the model {printable(model)} at k-mer offset {offset}"
        if self.is_standardised is None:
            return "not refined"
        return f"scaled by another tool to {'standard units' if self.is_standardised else 'pA'}"


class SameNormalisation:
    """Refuses a read that was not treated as the first one was."""

    def __init__(self) -> None:
        self.first: Normalisation | None = None
        self._first_read = ""

    def check(self, normalisation: Normalisation, read_id: str) -> None:
        if self.first is None:
            self.first, self._first_read = normalisation, read_id
        if normalisation != self.first:
            reads = self._first_read, self.first.describe(), read_id, normalisation.describe()
            raise record_error(codes.TREATED_DIFFERENTLY, *reads)

    def add_message(self, report: Report) -> None:
        """Say so if the reads would compare better after refinement."""
        if self.first and self.first.unit == "medmad" and not self.first.refinement:
            report.add_message(
                "the reads are not refined, so a difference is blurred over its neighbours and "
                "may be missed; run ss-refine first"
            )
