"""Score a trained caller on held-out examples, and word the result for the summary line."""

import math
from collections.abc import Iterator

import numpy as np

from squigpipe.base.names import counted
from squigpipe.base.report import Message
from squigpipe.calls.fitting import MIN_DECOYS_TO_COMPARE, LabelledWindows
from squigpipe.values.modification import MIN_SURE_RATIO
from squigpipe.values.signal import Floats
from squigpipe.values.targets import Marks

# A caller is reported as near chance unless its AUC exceeds this by one standard error.
_MIN_USEFUL_AUC = 0.65
# A known site is reported as near chance if its AUC is below this. The difference between two flow
# cells can give nearly this AUC without any modification.
_MIN_USEFUL_SITE_AUC = 0.75
# If the AUC at decoys (bases far from any modifiable one) exceeds this by one standard error, the
# caller is telling the samples apart by their flow cells, and a warning says so.
MAX_DECOY_AUC = 0.6
# A motif must be seen in this many different sequence contexts for the caller to generalise.
_MIN_SEQUENCE_CONTEXTS = 50
# If the control lies this many times as far from the pore model as the treated sample does, the
# two may have been swapped.
_SAMPLE_SWAP_RESIDUAL_RATIO = 1.1


def _auc(ratios: Floats, is_treated: Marks) -> float:
    """Return the AUC: the probability that a treated example outscores a control example."""
    control = np.sort(ratios[~is_treated])
    treated = ratios[is_treated]
    below = control.searchsorted(treated, "left") + control.searchsorted(treated, "right")
    return float(below.mean()) / 2 / len(control)


def decoy_auc(examples: LabelledWindows, ratios: Floats) -> float | None:
    """Return how well the ratios tell the samples apart at decoys; None if those are too few."""
    if _decoys_per_sample(examples) < MIN_DECOYS_TO_COMPARE:
        return None
    return _auc(ratios[examples.is_decoy], examples.is_treated[examples.is_decoy])


def _decoys_per_sample(examples: LabelledWindows) -> int:
    return int(np.bincount(examples.is_treated[examples.is_decoy], minlength=2).min())


def held_out_scores(
    examples: LabelledWindows, ratios: Floats, unmodified_share: float
) -> dict[str, float]:
    """Return the AUC, accuracy and other scores of calibrated, held-out log likelihood ratios.

    Shares such as the accuracy give equal weight to the treated sample and the control.
    """
    is_target = ~examples.is_decoy
    is_treated = examples.is_treated
    sides = [is_target & (is_treated == side) for side in (False, True)]
    # The ratios, with the sign set so that a correct call is positive.
    signed = np.where(is_treated, 1, -1) * ratios

    def mean_of_sample_means(values: Floats | Marks) -> float:
        return float(np.mean([values[side].mean() for side in sides]))

    misfits = abs(examples.windows.level_errors).mean(axis=1)
    contexts = [set(map(bytes, examples.windows.sequence[side])) for side in sides]
    scores = {
        "control_examples": int(sides[0].sum()),
        "treated_examples": int(sides[1].sum()),
        "contexts": min(map(len, contexts)),
        "unmodified_share": unmodified_share,
        "auc": _auc(ratios[is_target], is_treated[is_target]),
        "accuracy": mean_of_sample_means((1 + np.sign(signed)) / 2),
        "control_misfit": float(misfits[sides[0]].mean()),
        "treated_misfit": float(misfits[sides[1]].mean()),
        "sure": mean_of_sample_means(abs(signed) >= MIN_SURE_RATIO),
    }
    if scores["sure"] >= 0.005:
        scores["sure_accuracy"] = mean_of_sample_means(signed >= MIN_SURE_RATIO) / scores["sure"]
    scores["decoys"] = _decoys_per_sample(examples)
    if (at_decoys := decoy_auc(examples, ratios)) is not None:
        scores["decoy_auc"] = at_decoys
    return {name: round(value, 3) for name, value in scores.items()}


def sites_near_chance(examples: LabelledWindows, ratios: Floats, sites: list[int]) -> Iterator[int]:
    """Yield the index in `sites` of each site whose held-out calls are near chance."""
    order = np.argsort(examples.sites)
    sorted_sites = examples.sites[order]
    for index, site in enumerate(sites):
        rows = order[slice(*sorted_sites.searchsorted((site, site + 1)))]
        if _auc(ratios[rows], examples.is_treated[rows]) < _MIN_USEFUL_SITE_AUC:
            yield index


def _auc_standard_error(examples: float) -> float:
    """Return the approximate standard error of an AUC near 0.5, given the examples per sample."""
    return math.sqrt(1 / (6 * examples))


def score_messages(scores: dict[str, float], is_motif: bool, by_read: bool) -> Iterator[Message]:
    """Yield the messages and warnings that describe the scores.

    `by_read` is true if cross-validation held out reads, and false if it held out sites.
    """
    control = scores["control_examples"]
    treated = scores["treated_examples"]
    auc = scores["auc"]
    sure = f"{scores['sure']:.0%} of calls are sure"
    if "sure_accuracy" in scores:
        sure += f", and {scores['sure_accuracy']:.1%} of those are right"
    yield Message(f"trained on {treated} treated and {control} control examples")
    yield Message(
        f"on held-out {'reads' if by_read else 'sites'} the AUC is {auc:.3f} and the accuracy "
        f"{scores['accuracy']:.3f}; {sure}"
    )
    if share := scores["unmodified_share"]:
        yield Message(
            f"about {share:.0%} of the treated examples look unmodified, which the calls allow for "
            "and these scores count as errors"
        )
    away = f"away from the {'motif' if is_motif else 'sites'}"
    if "decoy_auc" in scores:
        yield Message(f"{away} the AUC is {scores['decoy_auc']:.3f}, where 0.5 is ideal")
    else:
        yield Message(f"too little lies {away} to tell whether the flow cells differ")
    yield from (
        Message(text, is_warning=True) for text in _score_warnings(scores, is_motif, by_read)
    )


def _score_warnings(scores: dict[str, float], is_motif: bool, by_read: bool) -> Iterator[str]:
    if (
        "decoy_auc" in scores
        and scores["decoy_auc"] - _auc_standard_error(scores["decoys"]) > MAX_DECOY_AUC
    ):
        yield (
            "the samples differ there too, so calls may partly reflect the flow cell or another "
            "modification (if you can, sequence both in one run)"
        )
    examples = min(scores["control_examples"], scores["treated_examples"])
    if scores["auc"] - _auc_standard_error(examples) < _MIN_USEFUL_AUC:
        yield "the caller is near chance (check that most of the treated bases are modified)"
    elif scores["control_misfit"] > _SAMPLE_SWAP_RESIDUAL_RATIO * scores["treated_misfit"]:
        yield "the control fits the pore model worse (check that the samples are not swapped)"
    if is_motif and (by_read or scores["contexts"] < _MIN_SEQUENCE_CONTEXTS):
        yield (
            f"the motif was seen in only {counted(int(scores['contexts']), 'context')}, too few "
            "to generalise (train on more sequence, or on these as known sites)"
        )
