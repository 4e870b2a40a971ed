"""What ss-train and ss-call share: refined reads on the reference, and what they need."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, Skipped, UsageError, record_error
from squigpipe.formats.reader import Reader
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.spaces import select_on_reference
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.models import load_model
from squigpipe_filters.options.reads import Molecule, OtherRecords
from squigpipe_filters.options.signals import SignalPaths, open_sources
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.refinement.sources import Sources
    from squigpipe.values.pore_model import PoreModel


class RefinedReads(NamedTuple):
    """The signal of refined reads, and the pore model that refined them."""

    signal: SignalPaths
    model: Annotated[
        str, Option("--model", metavar="FILE", help="The pore model that ss-refine was given.")
    ]

    def open(
        self, run: Run, others: OtherRecords, molecule: Molecule
    ) -> "tuple[Sources, PoreModel, ReadChoices]":
        if not run.reference:
            raise UsageError("--ref FASTA is needed, for the letters")
        model, rna = load_model(run, self.model), molecule.choice()
        sources = open_sources(run, self.signal, rna)
        choices = ReadChoices(
            use="ss", also=others.flags(), rna=rna, is_rna_by_signal=sources.store.is_rna
        )
        return sources, model, choices


def decode_refined(realigner: Realigner, reader: Reader[Any], item: Any) -> SignalAlignment:
    """The item's whole alignment on the reference. Every cure that it gives names ss-refine."""
    try:
        return select_on_reference(realigner, reader, item)
    except Skipped as skipped:
        if skipped.code is codes.NO_SS:
            raise Skipped(codes.NO_REFINED_TAGS) from None
        raise
    except RecordError as error:
        if error.code == codes.WRONG_SPACE.name:
            raise record_error(codes.NOT_REFINED) from None
        raise
