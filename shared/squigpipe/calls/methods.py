"""The two ways to score a window: with a trained caller, or with a methylation table."""

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.calls.likelihood import (
    WindowScorer,
    log_likelihoods_from_table,
    table_scaled_to_model,
)
from squigpipe.calls.marking import MarkedRead
from squigpipe.calls.refined_read import RefinedRead, StandardisedModel
from squigpipe.calls.windows import Windows
from squigpipe.transforms.normalisation import Normalisation
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.modification import Modification, ModifiedKmerModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.signal import Floats
from squigpipe.values.targets import CPG, Motif

# A methylation table writes the methylated base as M. This gives its code in the MM tag, which
# depends on whether the motif's base is C or A.
_MM_CODE_BY_METHYLATED_BASE = {"C": "m", "A": "a"}


class ClassifierMethod:
    """Scores the signal around each base with a classifier that ss-train has learned."""

    def __init__(self, trained: Modification, model: StandardisedModel) -> None:
        self.code = trained.code
        self.targets = trained.targets
        self._refinement = trained.refinement
        self._basecall_models = trained.basecall_models
        self._scorer = WindowScorer(trained.classifier)
        pore_model = model.pore_model
        if trained.kmer != pore_model.kmer or model.levels(self._refinement.model) is None:
            raise self._model_mismatch_error(f"the pore model given is {pore_model.fingerprint}")

    def _model_mismatch_error(self, actual: str) -> RecordError:
        return record_error(
            codes.TRAINED_FOR_OTHER_MODEL, Normalisation(self._refinement, False).describe(), actual
        )

    def check(self, alignment: SignalAlignment) -> None:
        """Raise if the read was refined differently from the reads used in training."""
        if refinement_of(alignment) not in (self._refinement, None):
            raise self._model_mismatch_error(
                f"this read is {Normalisation.of(alignment).describe()}"
            )

    def mark(self, read: RefinedRead, report: Report) -> MarkedRead:
        """Mark the read's bases. Raises RecordError if it lacks basecalls that the caller uses."""
        if self._basecall_models:
            self._compare_basecall_models(read.basecall_model(), report)
        return MarkedRead(read, self.targets, with_basecalls=bool(self._basecall_models))

    def _compare_basecall_models(self, found: str, report: Report) -> None:
        """Warn if another model basecalled the read, and say so if that cannot be told."""
        if found and found in self._basecall_models:
            return
        trained_on = " and ".join(map(printable, filter(None, self._basecall_models)))
        if found and trained_on:
            report.warn(
                f"the caller learned from basecalls of {trained_on}, but some reads are from "
                f"{printable(found)}, so their calls may be wrong (basecall them with that model, "
                "or train again)"
            )
        else:
            report.add_message(
                f"the caller learned from basecalls of {trained_on or 'an unnamed model'}, and "
                "nothing shows that the reads are from the same one"
            )

    def likelihoods(self, read: RefinedRead, windows: Windows) -> Floats:
        if isinstance(self.targets, Motif):
            return self._scorer.likelihoods(windows, None)
        numbers = self.targets.numbers(read.alignment.target, read.minus, windows.positions)
        for number, base in zip(numbers.tolist(), windows.bases.astype(str), strict=True):
            site = self.targets.sites[number]
            if site.base != base:
                problem = f"{site} is {base}, but was {site.base} in training"
                raise record_error(
                    codes.REFERENCE_MISMATCH,
                    problem,
                    hint=Hint("use the training's --ref", needs="--ref"),
                )
        return self._scorer.likelihoods(windows, numbers)


class MethylTableMethod:
    """Scores bases with an f5c or nanopolish k-mer table, in which M is the methylated base."""

    def __init__(self, table: ModifiedKmerModel, motif: Motif | None, report: Report) -> None:
        """The motif is the given one, else the one that the table names, else CpG."""
        self._table = table
        self.targets = motif or table.motif or CPG
        self.code = _MM_CODE_BY_METHYLATED_BASE.get(self.targets.bases, "")
        # The table scaled to the pore model, keyed by that model's fingerprint.
        self._scaled: dict[str, ModifiedKmerModel] = {}
        if table.motif and not self.targets.is_within(table.motif):
            report.warn(f"the table is for {table.motif}, but the motif is {self.targets}")
        elif table.base not in (*self.targets.bases, "N"):
            report.warn(f"the table's M is most like {table.base}, but the motif is {self.targets}")
        elif not (motif or table.motif):
            report.add_message(f"the table names no motif, so {CPG} is assumed (--motif sets it)")

    def check(self, alignment: SignalAlignment) -> None:
        """Accept every read: a table works whichever k-mer offset the read was refined with."""

    def mark(self, read: RefinedRead, report: Report) -> MarkedRead:
        return MarkedRead(read, self.targets)

    def likelihoods(self, read: RefinedRead, windows: Windows) -> Floats:
        if (fingerprint := read.refinement.model) not in self._scaled:
            self._scaled[fingerprint] = table_scaled_to_model(read.levels, self._table)
        return log_likelihoods_from_table(self._scaled[fingerprint], windows)


Method = ClassifierMethod | MethylTableMethod
