"""Call one or more modifications in each read."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from squigpipe.base import codes
from squigpipe.base.errors import UsageError
from squigpipe.base.report import Report
from squigpipe.calls.marking import (
    MarkedRead,
    Obstacle,
    WantedBases,
    check_known_site_contigs,
    describe_obstacles,
)
from squigpipe.calls.methods import ClassifierMethod, Method, MethylTableMethod
from squigpipe.calls.refined_read import UNKNOWN_BASE, RefinedRead, StandardisedModel
from squigpipe.formats.sam.mm_tags import ModificationCalls, record_with_mod_calls
from squigpipe.formats.sam.reader import SamReader
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.modification import (
    Modification,
    ModifiedKmerModel,
    parse_modification_code,
    usual_spelling_of_code,
    warn_if_code_mismatches_base,
)
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.signal import Floats, Integers
from squigpipe.values.targets import Motif

LOG_LIKELIHOOD_DECIMALS = 2
_MAX_LOG_ODDS = 500  # Larger ratios are cut to this before `exp`, which would overflow.


class CallingOptions(NamedTuple):
    """How to call, and what each call comes with."""

    motif: Motif | None = None  # the bases that a methylation table applies to
    code: str | None = None  # replaces the code of every modification
    wanted: WantedBases = WantedBases()
    with_basecalls: bool = False  # whether to find out what the read has at each base
    # Whether to list the wanted bases that have no call too, with a ratio of NaN.
    with_uncalled: bool = False


class ReadCalls(NamedTuple):
    """The calls of one read, as arrays with an element for each base and code."""

    positions: Integers
    starts: Integers  # the position that the table reports; for CpG, the C of the plus strand
    kinds: Integers  # the index of the call's base and code in `ModificationCaller.kinds`
    unmodified: Floats  # the log likelihood that the base is unmodified
    ratios: Floats  # the log likelihood ratio of modified to unmodified
    basecalls: Integers  # each a `Basecall`, if the options ask for them

    @classmethod
    def joined(cls, pieces: list["ReadCalls"]) -> "ReadCalls":
        if len(pieces) == 1:
            return pieces[0]
        empty = [np.empty(0, kind) for kind in (int, int, int, float, float, int)]
        return cls._make(map(np.concatenate, zip(empty, *pieces, strict=True)))

    @property
    def called_count(self) -> int:
        return int(np.isfinite(self.ratios).sum())

    def subset(self, indices: Integers | slice) -> "ReadCalls":
        return ReadCalls._make([column[indices] for column in self])

    def probabilities(self) -> tuple[Floats, Floats]:
        """Return the probabilities that each base has the call's modification, and that it has any.

        Where several codes are called at one base, they exclude each other. Unmodified and each of
        the modifications are taken to be equally likely beforehand.
        """
        # `fmax` turns the NaN of a base without a call into odds of 0.
        odds = np.fmax(np.exp(np.minimum(self.ratios, _MAX_LOG_ODDS)), 0)
        first_calls = self.positions.searchsorted(self.positions)  # the same for one base's calls
        odds_of_any = np.bincount(first_calls, odds)[first_calls]
        return odds / (1 + odds_of_any), odds_of_any / (1 + odds_of_any)


class CallKind(NamedTuple):
    """A modification's code and the base that has it, which make one list of the MM tag."""

    code: str
    base: str


class ModificationCaller:
    """Calls modifications in any read. No read's calls depend on another read."""

    def __init__(
        self,
        modifications: Sequence[Modification | ModifiedKmerModel],
        model: PoreModel,
        sources: SignalAndSequences,
        report: Report,
        options: CallingOptions,
    ) -> None:
        """Prepare to call the modifications, each a trained caller or a methylation table."""
        self.sources = sources
        self.options = options
        self._model = StandardisedModel(model)
        _check_motif_applies(options.motif, modifications)
        self._methods: list[Method] = [
            MethylTableMethod(each, options.motif, report)
            if isinstance(each, ModifiedKmerModel)
            else ClassifierMethod(each, self._model)
            for each in modifications
        ]
        code = None if options.code is None else parse_modification_code(options.code)
        for method in self._methods:
            check_known_site_contigs(method.targets, sources, report)
            if code:
                warn_if_code_mismatches_base(code, method.targets.bases, report)
        kinds_by_method = _kinds_of_each_method(self._methods, code)
        self.kinds = sorted({kind for kinds in kinds_by_method for kind in kinds})
        self.has_several_codes = len(self._methods) > 1 and len({x.code for x in self.kinds}) > 1
        # For each method and each digit of a base, the index in `kinds`; -1 if it is not called.
        self._kind_indices = np.full((len(self._methods), UNKNOWN_BASE + 1), -1)
        for indices, kinds in zip(self._kind_indices, kinds_by_method, strict=True):
            for kind in kinds:
                indices["ACGT".index(kind.base)] = self.kinds.index(kind)

    def calls(self, alignment: SignalAlignment, report: Report) -> ReadCalls:
        """Return the read's calls, sorted by reference position and then by code."""
        for method in self._methods:
            method.check(alignment)
        read = RefinedRead(self._model, self.sources, alignment, report)
        pieces = [self._calls_of_method(x, read, report) for x in range(len(self._methods))]
        calls = ReadCalls.joined(pieces)
        if len(pieces) > 1:
            count = calls.called_count
            calls = _sorted_without_repeats(calls)
            report.tally.count(codes.CALLED_TWICE, count - calls.called_count)
        elif read.minus:
            calls = calls.subset(np.s_[::-1])
        if self.options.with_basecalls and not read.has_basecalls:
            is_unknown = read.differences is None
            report.note(codes.NO_DIFFERENCES_KNOWN if is_unknown else codes.NO_DELETIONS_KNOWN)
        return calls

    def _calls_of_method(self, number: int, read: RefinedRead, report: Report) -> ReadCalls:
        """Return the calls of one modification, from the read's 5' end on."""
        marked = self._methods[number].mark(read, report)
        calls = self._scored_bases(number, marked, report)
        if self.options.with_uncalled:
            calls = self._with_uncalled_bases(number, marked, calls)
        if self.options.with_basecalls:
            calls.basecalls[:] = marked.basecalls(calls.positions)
        return calls

    def _scored_bases(self, number: int, marked: MarkedRead, report: Report) -> ReadCalls:
        target_rows = marked.target_rows(self.options.wanted)
        pieces = []
        for rows, windows in marked.windows(target_rows):
            # Round first, so that the printed ratio is the difference of the printed likelihoods.
            likelihoods = self._methods[number].likelihoods(marked.read, windows)
            unmodified, modified = np.rint(likelihoods * 10**LOG_LIKELIHOOD_DECIMALS)
            piece = ReadCalls(
                positions=windows.positions,
                starts=marked.reported_starts(rows),
                kinds=self._kind_indices[number].take(windows.base_digits),
                unmodified=unmodified / 10**LOG_LIKELIHOOD_DECIMALS,
                ratios=(modified - unmodified) / 10**LOG_LIKELIHOOD_DECIMALS,
                basecalls=np.zeros(len(rows), np.int64),
            )
            pieces.append(piece)
        if not pieces:
            # The reasons are wanted only if no read has a call, so other reads need not count them.
            obstacles = self._obstacles(marked, target_rows)
            report.tally.sums.update(f"{number} {obstacle.name}" for obstacle in obstacles)
        calls = ReadCalls.joined(pieces)
        report.tally.sums[f"{number} windows"] += len(calls.ratios)
        if isinstance(self._methods[number], ClassifierMethod):
            return calls
        report.tally.count(codes.NOT_IN_TABLE, len(calls.ratios) - calls.called_count)
        return calls.subset(np.isfinite(calls.ratios).nonzero()[0])

    def _obstacles(self, marked: MarkedRead, target_rows: Integers) -> list[Obstacle]:
        """Return why each base in the regions has no call, for a read that has none."""
        if len(target_rows):
            return marked.obstacles(target_rows)
        if regions := self.options.wanted.by_start:
            unwanted_rows = marked.target_rows(WantedBases(by_position=regions))
            return [Obstacle.START_OUTSIDE] * len(unwanted_rows)
        return []

    def _with_uncalled_bases(self, number: int, marked: MarkedRead, calls: ReadCalls) -> ReadCalls:
        """Return the calls of one modification, and NaN for each other base that may have it."""
        read = marked.read
        indices = marked.target_indices(self.options.wanted.by_position)
        ratios = np.full(len(indices), np.nan)
        ratios[indices.searchsorted(read.indices_in_sequence(calls.positions))] = calls.ratios
        positions = read.positions_in_reference(indices)
        kinds = self._kind_indices[number].take(read.sequence.take(indices))
        # Only the table needs starts and likelihoods, and it lists no uncalled base.
        every = ReadCalls(positions, positions, kinds, ratios, ratios, np.zeros_like(positions))
        return every.subset((kinds >= 0).nonzero()[0])

    def finish(self, report: Report) -> None:
        """Say why a modification has no call, if there were reads."""
        sums = report.tally.sums
        for number, method in enumerate(self._methods):
            if not report.tally.converted or sums[f"{number} windows"]:
                continue
            obstacles = +Counter({x: sums[f"{number} {x.name}"] for x in Obstacle})
            reason = "no read covers a base that may be modified"
            if obstacles:
                reason = describe_obstacles(obstacles)
            report.add_message(f"no call was made for {method.targets}: {reason}")

    def tagged(self, alignment: SignalAlignment, force: bool, reader: SamReader) -> bytes:
        """Return the alignment's SAM record, with the calls added to its `MM` and `ML` tags."""
        assert alignment.record
        calls = self.calls(alignment, reader.report)
        probabilities, _ = calls.probabilities()
        lists = []
        for index, (code, base) in enumerate(self.kinds):
            is_kind = calls.kinds == index
            positions = calls.positions[is_kind]
            lists.append(ModificationCalls(base, code, positions, probabilities[is_kind]))
        return record_with_mod_calls(alignment.record, lists, force, reader)


def _check_motif_applies(
    motif: Motif | None, modifications: Sequence[Modification | ModifiedKmerModel]
) -> None:
    """Raise if a motif was given that no table can take, and that contradicts a trained caller."""
    trained = [each.targets for each in modifications if isinstance(each, Modification)]
    if motif and len(trained) == len(modifications):
        for targets in trained:
            if targets != motif:
                raise UsageError(f"the modification was trained for {targets}; leave out --motif")


def _kinds_of_each_method(methods: list[Method], given_code: str | None) -> list[list[CallKind]]:
    """Return the code for each base that each method calls. The default is the base itself."""
    # A code may be a letter in one file and a ChEBI number in another. The first spelling counts.
    spellings: dict[str, str] = {}

    def kind_of(method: Method, base: str) -> CallKind:
        code = given_code or method.code or base
        return CallKind(spellings.setdefault(usual_spelling_of_code(code), code), base)

    return [[kind_of(method, base) for base in method.targets.bases] for method in methods]


def _sorted_without_repeats(calls: ReadCalls) -> ReadCalls:
    """Sort by position and code. Of several with the same base and code, keep the last call."""
    order = np.lexsort((np.isfinite(calls.ratios), calls.kinds, calls.positions))
    positions = calls.positions[order]
    kinds = calls.kinds[order]
    is_last = np.ones(len(order), np.bool_)
    is_last[:-1] = (positions[1:] != positions[:-1]) | (kinds[1:] != kinds[:-1])
    return calls.subset(order[is_last])
