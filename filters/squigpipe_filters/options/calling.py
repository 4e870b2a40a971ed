"""The options that ss-train and ss-call share, and the decoding of their refined reads."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, Skipped, UsageError, record_error
from squigpipe.formats.reader import Reader
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.spaces import decode_on_reference
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import InputOptions
from squigpipe_filters.options.models import load_model, model_option
from squigpipe_filters.options.reads import MoleculeOptions, NonPrimaryOptions
from squigpipe_filters.options.signals import SignalPaths, open_signal_and_sequences
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.refinement.sources import SignalAndSequences
    from squigpipe.values.pore_model import PoreModel


class RefinedReadOptions(NamedTuple):
    """The options that name the raw signal and the pore model that ss-refine used."""

    signal: SignalPaths
    model: Annotated[str, model_option("The pore model that ss-refine was given.")]

    def open(
        self, run: Run, non_primary: NonPrimaryOptions, molecule: MoleculeOptions
    ) -> "tuple[SignalAndSequences, PoreModel, InputOptions]":
        """Open the raw signal, the reference and the pore model.

        Return the source of signal and sequence, the model, and the reader's settings for ss tags.
        """
        if not run.reference:
            raise UsageError("--ref FASTA is needed, for the sequence")
        model = load_model(run, self.model)
        rna = molecule.choice()
        sources = open_signal_and_sequences(run, self.signal, rna)
        choices = InputOptions(
            use="ss",
            extra_flags=non_primary.flags(),
            rna=rna,
            is_rna_by_signal=sources.store.is_rna,
        )
        return sources, model, choices


def decode_with_refine_hint(
    realigner: Realigner, reader: Reader[Any], item: Any
) -> SignalAlignment:
    """Decode a record to its uncropped alignment on the reference.

    A record without ss tags, or in read space, is reported with a hint to run ss-refine.
    """
    try:
        return decode_on_reference(realigner, reader, item)
    except Skipped as skipped:
        if skipped.code is codes.NO_SS:
            raise Skipped(codes.NO_REFINED_TAGS) from None
        raise
    except RecordError as error:
        if error.code == codes.WRONG_SPACE.name:
            raise record_error(codes.NOT_REFINED) from None
        raise
