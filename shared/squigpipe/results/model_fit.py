"""Judging from the first reads how a pore model applies: direction, offset, and chemistry."""

from typing import Literal

import numpy as np

from squigpipe.base.names import counted
from squigpipe.base.report import Report
from squigpipe.lookup.sequences import Sequences
from squigpipe.results.tables.events import Measured, ModelFit, correlation, kmers_at, measure
from squigpipe.transforms.scale import model_scaling
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.chemistry import is_for_other_chemistry
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.signal import Signal

_ENOUGH_POSITIONS = 50_000
_MOST_SAMPLES = 1 << 24
# Read backwards, a model fits real RNA about 0.08 worse. Chance must not turn one round.
_CLEARLY_BETTER = 0.02
_FEWEST_TO_TURN = 200
_FLANK = 2  # bases beside the k-mer, which sway a level where boundaries are coarse


class FirstReads:
    """The first reads of a run, as many as it takes to judge a model by them."""

    def __init__(self, sequences: Sequences) -> None:
        self._sequences = sequences
        self._reads: list[tuple[SignalAlignment, Measured]] = []
        self._positions = self._samples = 0

    def add(self, read: tuple[SignalAlignment, Signal]) -> bool:
        """Take one more read; True once there are enough."""
        alignment, signal = read
        self._reads.append((alignment, measure(alignment, signal)))
        self._positions += alignment.matches
        self._samples += len(signal.samples)
        return self._positions >= _ENOUGH_POSITIONS or self._samples >= _MOST_SAMPLES

    @property
    def alignments(self) -> list[SignalAlignment]:
        return [alignment for alignment, _ in self._reads]

    def fit(
        self,
        model: PoreModel,
        offset: int | Literal["auto"] | None,
        report: Report,
        names_option: bool = True,
    ) -> ModelFit:
        """How the model fits these reads best. The report learns of whatever had to be chosen."""
        if not self._reads:
            return ModelFit(model, None)
        if told := self.fit_by_tags(model):
            return told if offset == "auto" else told._replace(offset=offset, follows_tags=False)
        best, score = self._best_offset(model)
        is_rna = all(alignment.rna for alignment, _ in self._reads)
        if is_rna and not model.states_direction and self._positions >= _FEWEST_TO_TURN:
            turned_best, turned_score = self._best_offset(turned := model.turned_round())
            if turned_score > score + _CLEARLY_BETTER:
                report.remark(
                    f"the model was turned round, as its k-mers seem to run from 3' to 5': levels "
                    f"correlate {turned_score:.2f} with it that way, and {score:.2f} as it is"
                )
                model, best, score = turned, turned_best, turned_score
        follows_tags = offset == "auto"
        if offset == "auto":
            offset, chosen = best, "none (positions are k-mers)" if best is None else best
            what = f"; chose --kmer-offset {chosen}, which fits them best"
            if not names_option:
                meaning = "whole k-mers" if best is None else f"base {best} of their k-mers, from 0"
                what = f", if positions are taken as {meaning}"
            report.remark(
                f"the levels of the first {counted(len(self._reads), 'read')} correlate "
                f"{score:.2f} with the model{what}"
            )
        return ModelFit(model, offset, self._is_poor(model, offset), follows_tags)

    def fit_by_tags(self, model: PoreModel) -> ModelFit | None:
        """The fit that the reads state, if all were refined alike and with this model."""
        stated = {refinement_of(alignment) for alignment, _ in self._reads}
        if len(stated) == 1 and (how := stated.pop()):
            if how.model != model.fingerprint:
                model = model.turned_round()
            if how.model == model.fingerprint and how.offset < model.kmer:
                return ModelFit(model, how.offset, follows_tags=True)
        return None

    def _best_offset(self, model: PoreModel) -> tuple[int | None, float]:
        """The offset at which levels follow the model best, and their correlation there."""
        offsets: list[int | None] = [*range(model.kmer)]
        # On one strand alone, k-mer positions tie with an offset; f5c's tags break the tie.
        from_f5c = any(model_scaling(x) and not refinement_of(x) for x, _ in self._reads) or all(
            self._sequences.kmer_length(alignment) > 1 for alignment, _ in self._reads
        )
        offsets.insert(0 if from_f5c else len(offsets), None)
        scores = [self.correlation(ModelFit(model, offset)) for offset in offsets]
        return offsets[int(np.argmax(scores))], max(scores)

    def correlation(self, fit: ModelFit) -> float:
        """How well the levels follow the model, as the mean over the reads' positions."""
        total, model = 0.0, fit.model
        for alignment, levels in self._reads:
            kmers = kmers_at(alignment, self._sequences, levels.positions, model.kmer, fit.offset)
            total += correlation(levels.means, model.means[kmers.numbers()]) * alignment.matches
        return total / self._positions

    def _is_poor(self, model: PoreModel, offset: int | None) -> bool:
        reads, width = [], model.kmer + 2 * _FLANK
        for alignment, levels in self._reads:
            positions = levels.positions - (_FLANK if offset is None else 0)
            wide_offset = None if offset is None else offset + _FLANK
            letters = kmers_at(alignment, self._sequences, positions, width, wide_offset).words(
                in_pore=True
            )
            reads.append((letters.view(np.uint8).reshape(-1, width), levels.means))
        return is_for_other_chemistry(model, reads)
