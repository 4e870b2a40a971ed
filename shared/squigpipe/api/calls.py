"""The public functions that train a caller for a base modification, and call it in reads."""

import os
from collections.abc import Sequence
from typing import Any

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
from squigpipe.calls.calling import CallingOptions, ModificationCaller
from squigpipe.calls.frequencies import FREQUENCY_COLUMNS, frequency_options, write_frequencies
from squigpipe.calls.marking import WantedBases
from squigpipe.calls.table import CallTable
from squigpipe.calls.training import TrainingOptions, train
from squigpipe.formats.auxiliary.bed import read_known_sites
from squigpipe.formats.auxiliary.modification_file import (
    modification_model_json,
    read_modification_model,
)
from squigpipe.formats.tables.cells import Rows
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.streams.output import Output
from squigpipe.values.modification import Modification, parse_modification_code
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.targets import Motif

Modifications = Modification | Path | Sequence[Modification | Path]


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
    basecalls: bool = False,
) -> Modification:
    """Train a caller for one base modification, as `ss-train` does.

    Both samples must have been refined in reference space, with the same pore model. Most
    targeted bases in `alignments` must be modified. Give either `motif` or `bed`.

    Args:
        alignments: Refined reads that have the modification.
        signals: The raw signal of both samples, opened with a `reference`.
        model: The pore model that the reads were refined with, or its path.
        control: Refined reads that lack the modification.
        motif: IUPAC codes and the 0-based index of the modified base, such as "CG:0" or "DRACH:2".
        bed: One or more BED files of known sites, with strands.
        code: The modification's SAM letter or ChEBI number, such as "m" for 5mC.
        basecalls: Also learn from the qualities, mismatches and indels near each base. The reads
            must then come from SAM, BAM or CRAM, and the caller is only for their basecaller.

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
    pore_model = load_model_if_path(model)
    code = "" if code is None else parse_modification_code(str(code))
    sources = signal_and_sequence_sources(signals)
    current = ActiveReadRegions()
    unmodified = _feed_requiring_reference(control, sources, report, current)
    treated = _feed_requiring_reference(alignments, sources, report, current)
    options = TrainingOptions(targets, code, current, basecalls)
    trained = train(unmodified, treated, sources, pore_model, options)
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
    modification: Modifications,
    *,
    motif: str | None = None,
    compare_bases: bool = False,
) -> Table:
    """Call modifications in each read, and return the table of `ss-call`.

    Args:
        alignments: Reads that were refined in reference space.
        signals: Their raw signal, opened with a `reference`.
        model: The pore model that the reads were refined with, or its path.
        modification: The result of `train_modification`, or the path of a file from `ss-train` or
            of a methylation model of f5c or nanopolish. It may be a list of these. If they have
            several codes, the table gains the column `code`.
        motif: The motif to call with a methylation model, in whose k-mers M is the modified base.
            The default is the motif that the model names, or else "CG:0".
        compare_bases: Add the column `basecall`, which says if the read has the reference's base.

    Returns:
        A dictionary of NumPy arrays by column name, with a row for each call in each read.

    Raises:
        SquigpipeError: `signals` has no reference, or no read can be used.
    """
    current = ActiveReadRegions()
    options = CallingOptions(
        _parse_motif(motif), wanted=WantedBases(current), with_basecalls=compare_bases
    )
    feed, caller = _open_caller(alignments, signals, model, modification, options, current)
    calls = CallTable(caller)
    table = concatenate_rows(feed.results(calls.rows), calls.columns)
    caller.finish(feed.report)
    warn_log_or_raise_report(feed.report, "call_table")
    return table


def frequency_table(
    alignments: Alignments,
    signals: Signals,
    model: PoreModel | Path,
    modification: Modifications,
    *,
    motif: str | None = None,
) -> Table:
    """Count the modified reads at each site, as `ss-call -O bedmethyl` does.

    The arguments are those of `call_table`.

    Returns:
        A dictionary of NumPy arrays by column name, with a row for each site, strand and code. It
        has bedMethyl's columns, without the colour and those that repeat another.

    Raises:
        SquigpipeError: `signals` has no reference, or no read can be used.
    """
    current = ActiveReadRegions()
    options = frequency_options(_parse_motif(motif), None, current)
    feed, caller = _open_caller(alignments, signals, model, modification, options, current)
    chunks: list[Rows] = []
    write_frequencies(feed, caller, chunks.append)
    caller.finish(feed.report)
    warn_log_or_raise_report(feed.report, "frequency_table")
    return concatenate_rows(chunks, FREQUENCY_COLUMNS)


def _parse_motif(motif: str | None) -> Motif | None:
    return None if motif is None else Motif.parse(motif)


def _open_caller(
    alignments: Alignments,
    signals: Signals,
    model: PoreModel | Path,
    modification: Modifications,
    options: CallingOptions,
    current: ActiveReadRegions,
) -> tuple[Feed, ModificationCaller]:
    """Return the alignments as a command's input, and a caller that shares its report."""
    report = Report()
    is_single = isinstance(modification, Modification | str | os.PathLike)
    given: Any = [modification] if is_single else modification
    loaded = [
        each if isinstance(each, Modification) else read_modification_model(os.fspath(each), report)
        for each in given
    ]
    if not loaded:
        raise UsageError("give at least one modification")
    sources = signal_and_sequence_sources(signals)
    feed = _feed_requiring_reference(alignments, sources, report, current)
    return feed, ModificationCaller(loaded, load_model_if_path(model), sources, report, options)
