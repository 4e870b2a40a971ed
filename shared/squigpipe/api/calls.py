"""The public functions that train a caller for a base modification, and call it in reads."""

import os

from squigpipe.api.arguments import (
    Alignments,
    Path,
    Paths,
    as_paths,
    input_feed_of,
    uncropped_reads_of,
)
from squigpipe.api.cropping import ActiveReadRegions
from squigpipe.api.refining import load_model_if_path
from squigpipe.api.reporting import warn_log_or_raise_report
from squigpipe.api.signals import Signals, signal_and_sequence_sources
from squigpipe.api.tables import Table, concatenate_rows
from squigpipe.base.errors import UsageError
from squigpipe.base.report import Report
from squigpipe.calls.calling import CALL_COLUMNS, ModificationCaller
from squigpipe.calls.marking import TargetMarker
from squigpipe.calls.training import train
from squigpipe.formats.auxiliary.bed import read_known_sites
from squigpipe.formats.auxiliary.modification_file import (
    modification_model_json,
    read_modification_model,
)
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.streams.output import Output
from squigpipe.values.modification import Modification, parse_modification_code
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.targets import Motif


def _feed_requiring_reference(
    alignments: Alignments, sources: SignalAndSequences, report: Report, current: ActiveReadRegions
) -> Feed:
    """Return the alignments as a command's input stream. Raises if `Signals` has no reference."""
    if not sources.sequences.reference:
        raise UsageError("modifications need the bases; give Signals a reference")
    return input_feed_of(uncropped_reads_of(alignments, report), sources, report, current=current)


def train_modification(
    alignments: Alignments,
    signals: Signals,
    model: PoreModel | Path,
    *,
    control: Alignments,
    motif: str | None = None,
    bed: Paths | None = None,
    code: str | int | None = None,
) -> Modification:
    """Train a caller for one base modification, as `ss-train` does.

    Both samples must have been refined in reference space, with the same pore model. Every
    targeted base in `alignments` is taken to be modified. Give either `motif` or `bed`.

    Args:
        alignments: Refined reads that have the modification.
        signals: The raw signal of both samples, opened with a `reference`.
        model: The pore model that the reads were refined with, or its path.
        control: Refined reads that lack the modification.
        motif: IUPAC codes and the 0-based index of the modified base, such as "CG:0" or "DRACH:2".
        bed: One or more BED files of known sites, with strands.
        code: The modification's SAM letter or ChEBI number, such as "m" for 5mC.

    Returns:
        A Modification, for `call_table` or `save_modification`. Its `scores` say how well it
        tells the two samples apart.

    Raises:
        SquigpipeError: The arguments conflict, `signals` has no reference, or the reads cannot be
            used for training.
    """
    if (motif is None) == (bed is None):
        raise UsageError('give either motif, such as "CG:0", or bed with known sites')
    report = Report()
    targets = Motif.parse(str(motif)) if bed is None else read_known_sites(as_paths(bed), report)
    marker = TargetMarker(load_model_if_path(model), targets)
    code = "" if code is None else parse_modification_code(str(code))
    sources = signal_and_sequence_sources(signals)
    current = ActiveReadRegions()
    unmodified = _feed_requiring_reference(control, sources, report, current)
    treated = _feed_requiring_reference(alignments, sources, report, current)
    trained = train(unmodified, treated, sources, marker, code, current)
    warn_log_or_raise_report(report, "train_modification")
    return trained


def save_modification(modification: Modification, path: Path) -> None:
    """Write a trained caller as the JSON file of `ss-train`, for `call_table` or `ss-call`.

    Args:
        modification: The result of `train_modification`.
        path: The file to write. It appears only when it is complete.
    """
    with Output(os.fspath(path)) as output:
        output.write(modification_model_json(modification))


def call_table(
    alignments: Alignments,
    signals: Signals,
    model: PoreModel | Path,
    modification: Modification | Path,
    *,
    motif: str | None = None,
) -> Table:
    """Call a modification in each read, and return the table of `ss-call`.

    Args:
        alignments: Reads that were refined in reference space.
        signals: Their raw signal, opened with a `reference`.
        model: The pore model that the reads were refined with, or its path.
        modification: The result of `train_modification`, or the path of a file from `ss-train` or
            of a methylation model of f5c or nanopolish.
        motif: The motif to call with a methylation model, in whose k-mers M is the modified base.
            The default is "CG:0".

    Returns:
        A dictionary of NumPy arrays by column name, with a row for each call in each read.

    Raises:
        SquigpipeError: `signals` has no reference, or no read can be used.
    """
    report = Report()
    loaded_modification = (
        modification
        if isinstance(modification, Modification)
        else read_modification_model(os.fspath(modification), report)
    )
    sources = signal_and_sequence_sources(signals)
    current = ActiveReadRegions()
    feed = _feed_requiring_reference(alignments, sources, report, current)
    parsed_motif = None if motif is None else Motif.parse(motif)
    caller = ModificationCaller(
        loaded_modification,
        load_model_if_path(model),
        parsed_motif,
        sources,
        report,
        regions=current,
    )
    table = concatenate_rows(feed.results(caller.rows), CALL_COLUMNS)
    caller.finish(report)
    warn_log_or_raise_report(report, "call_table")
    return table
