"""The input options that ss-refine and ss-model share, and the opening of those inputs."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import REFINABLE_FORMATS, SAM_FAMILY
from squigpipe.formats.sam.unguided import USE_NO_TAGS
from squigpipe.pipeline.feed import Feed
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.spaces import decode_for_refinement
from squigpipe.values.alignment import Space
from squigpipe.values.choices import InputOptions
from squigpipe_filters.inputs.feeding import open_feed
from squigpipe_filters.inputs.joining import FROM_OPTION_HELP, index_read_space_sources
from squigpipe_filters.inputs.selection import Selection
from squigpipe_filters.options.reads import (
    ReadsPaths,
    SplitOffset,
    TagFamilyOrNone,
    tag_family_for_space,
    use_tags_option,
)
from squigpipe_filters.options.signals import SignalPaths, open_signal_and_sequences
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.refinement.sources import SignalAndSequences


class RefinementInputOptions(NamedTuple):
    """The options that say where the raw signal, sequence and initial boundaries come from."""

    signal: SignalPaths
    space: Annotated[
        Space | None,
        Option(
            "--space",
            help="Which sequence to fit the signal to. read means the basecall. By default "
            "aligned records are fitted to --ref if it is given, and PAF and TSV stay in "
            "their space.",
            metavar="SPACE",
        ),
    ] = None
    reads: ReadsPaths = None
    from_paths: Annotated[
        list[str] | None, Option("--from", metavar="SOURCE", help=FROM_OPTION_HELP)
    ] = None
    use: Annotated[
        TagFamilyOrNone,
        use_tags_option(
            "prefers mv",
            "takes the first of mv, ss and uncalled4 that a record has. A record with none of "
            "them is aligned from its sequence, which needs --model. --use none ignores those tags "
            "and aligns every record in that way",
        ),
    ] = "auto"
    split_offset: SplitOffset = None


def open_refinement_inputs(
    run: Run,
    options: RefinementInputOptions,
    selection: Selection | None,
    choices: InputOptions,
    on_reader: Callable[[Reader[Any]], object] | None = None,
) -> "tuple[Feed, SignalAndSequences]":
    """Return a stream of the input's alignments, and the sources of their signal and sequence."""
    regions = selection.regions if selection else None
    if regions and options.space == "read":
        raise UsageError("--region and --bed are on the reference, against --space read")
    space = "reference" if regions else options.space
    if space == "reference" and not run.reference:
        raise UsageError("--ref FASTA is needed, for the sequence in reference space")
    sources = open_signal_and_sequences(run, options.signal, choices.rna, options.reads)
    choices = choices._replace(
        use=tag_family_for_space(options.use, options.space),
        takes_unguided=options.use in ("auto", USE_NO_TAGS),
        prefer="mv",
        fallback="ss",
        split_offset=options.split_offset,
        is_rna_by_signal=sources.store.is_rna,
    )
    index = index_read_space_sources(run, options.from_paths, options.use, options.split_offset)
    decode = partial(decode_for_refinement, Realigner(regions, index), space)
    accepted = SAM_FAMILY if index else REFINABLE_FORMATS
    return open_feed(run, choices, decode, selection, accepted, on_reader=on_reader), sources
