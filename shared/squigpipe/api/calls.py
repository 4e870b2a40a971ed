"""Training a caller for a modification, and calling it in each read."""

import os

from squigpipe.api.cropping import CurrentRegions
from squigpipe.api.arguments import Alignments, feed_of, reads_of
from squigpipe.api.refining import as_model
from squigpipe.api.signals import Signals, sources_of
from squigpipe.api.tables import Table, joined_rows
from squigpipe.api.telling import Path, Paths, as_paths, tell
from squigpipe.base.errors import UsageError
from squigpipe.base.report import Report
from squigpipe.calls.calling import CALL_COLUMNS, ModificationCaller
from squigpipe.calls.marking import Marker
from squigpipe.calls.training import train
from squigpipe.formats.auxiliary.bed import read_sites
from squigpipe.formats.auxiliary.modification_file import modification_text, read_modification
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement.sources import Sources
from squigpipe.streams.output import Output
from squigpipe.values.modification import Modification, checked_code
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.targets import Motif


def _refined(
    alignments: Alignments, sources: Sources, report: Report, current: CurrentRegions
) -> Feed:
    if not sources.sequences.reference:
        raise UsageError("modifications need the letters; give Signals a reference")
    return feed_of(reads_of(alignments, report), sources, report, current=current)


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
    """The caller that `ss-train` learns from these refined reads, for a motif or known sites."""
    if (motif is None) == (bed is None):
        raise UsageError('give either motif, such as "CG:0", or bed with known sites')
    report = Report()
    targets = Motif.parse(str(motif)) if bed is None else read_sites(as_paths(bed), report)
    marker = Marker(as_model(model), targets)
    code = "" if code is None else checked_code(str(code))
    sources = sources_of(signals)
    current = CurrentRegions()
    plain, treated = (_refined(side, sources, report, current) for side in (control, alignments))
    trained = train(plain, treated, sources, marker, code, current)
    tell(report, "train_modification")
    return trained


def save_modification(modification: Modification, path: Path) -> None:
    """Write the file that `ss-train` writes."""
    with Output(os.fspath(path)) as output:
        output.write(modification_text(modification))


def call_table(
    alignments: Alignments,
    signals: Signals,
    model: PoreModel | Path,
    modification: Modification | Path,
    *,
    motif: str | None = None,
) -> Table:
    """A row for each refined read and motif, as from `ss-call`. `motif` is for a table with M."""
    report = Report()
    known = (
        modification
        if isinstance(modification, Modification)
        else read_modification(os.fspath(modification), report)
    )
    sources = sources_of(signals)
    current = CurrentRegions()
    feed = _refined(alignments, sources, report, current)
    chosen = None if motif is None else Motif.parse(motif)
    caller = ModificationCaller(known, as_model(model), chosen, sources, report, regions=current)
    table = joined_rows(feed.results(caller.rows), CALL_COLUMNS)
    caller.finish(report)
    tell(report, "call_table")
    return table
