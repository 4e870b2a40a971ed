"""How well a caller did on examples that it had not seen, in figures and in words."""

import math
from collections.abc import Iterator

import numpy as np

from squigpipe.base.names import counted
from squigpipe.base.report import Message
from squigpipe.calls.fitting import MIN_DECOYS, Labelled
from squigpipe.values.signal import Floats
from squigpipe.values.targets import Marks

_SURE = 2  # the ratio that nanopolish's scripts ask for
_NEAR_CHANCE = 0.65  # an AUC; only a margin beyond its error counts
_SITE_NEAR_CHANCE = 0.75  # two flow cells alone can give a known site nearly this
_FLOW_CELLS_SHOW = 0.6  # an AUC of decoys, beyond its error
_ENOUGH_CONTEXTS = 50
_SWAPPED = 1.1  # times as far from the pore model, at which a control looks modified


def _auc(ratios: Floats, is_treated: Marks) -> float:
    """The chance that a treated example has a higher ratio than one of the control."""
    control, treated = np.sort(ratios[~is_treated]), ratios[is_treated]
    below = control.searchsorted(treated, "left") + control.searchsorted(treated, "right")
    return float(below.mean()) / 2 / len(control)


def judged(examples: Labelled, ratios: Floats, slope: float, intercept: float) -> dict[str, float]:
    """The scores of the held-out ratios. Shares are for as many modified bases as plain ones."""
    is_target, is_treated = ~examples.is_decoy, examples.is_treated
    sides = [is_target & (is_treated == side) for side in (False, True)]
    signed = np.where(is_treated, 1, -1) * (slope * ratios + intercept)

    def share(values: Floats | Marks) -> float:
        return float(np.mean([values[side].mean() for side in sides]))

    width = examples.windows.expected.shape[1]
    misfits = abs(examples.windows.features[:, :width]).mean(axis=1) * examples.windows.noise
    contexts = [set(map(bytes, examples.windows.sequence[side])) for side in sides]
    scores = {
        "control_examples": int(sides[0].sum()),
        "treated_examples": int(sides[1].sum()),
        "contexts": min(map(len, contexts)),
        "auc": _auc(ratios[is_target], is_treated[is_target]),
        "accuracy": share((1 + np.sign(signed)) / 2),
        "control_misfit": float(misfits[sides[0]].mean()),
        "treated_misfit": float(misfits[sides[1]].mean()),
        "sure": share(abs(signed) >= _SURE),
    }
    if scores["sure"] >= 0.005:
        scores["sure_accuracy"] = share(signed >= _SURE) / scores["sure"]
    scores["decoys"] = int(np.bincount(is_treated[~is_target], minlength=2).min())
    if scores["decoys"] >= MIN_DECOYS:
        scores["decoy_auc"] = _auc(ratios[~is_target], is_treated[~is_target])
    return {name: round(value, 3) for name, value in scores.items()}


def sites_near_chance(examples: Labelled, ratios: Floats, sites: list[int]) -> Iterator[int]:
    """The places in `sites` of those whose own held-out ratios say little."""
    order = np.argsort(examples.sites)
    rising = examples.sites[order]
    for place, site in enumerate(sites):
        own = order[slice(*rising.searchsorted((site, site + 1)))]
        if _auc(ratios[own], examples.is_treated[own]) < _SITE_NEAR_CHANCE:
            yield place


def _error(examples: float) -> float:
    """About the standard error of an AUC near a half, with so many examples of each sample."""
    return math.sqrt(1 / (6 * examples))


def messages_on(scores: dict[str, float], is_motif: bool, by_read: bool) -> Iterator[Message]:
    """`by_read` if other reads were held out, and not other sites."""
    control, treated, area = scores["control_examples"], scores["treated_examples"], scores["auc"]
    sure = f"{scores['sure']:.0%} of calls are sure"
    if "sure_accuracy" in scores:
        sure += f", and {scores['sure_accuracy']:.1%} of those are right"
    yield Message(f"trained on {treated} treated and {control} control examples")
    yield Message(
        f"on held-out {'reads' if by_read else 'sites'} the AUC is {area:.3f} and the accuracy "
        f"{scores['accuracy']:.3f}; {sure}"
    )
    away = f"away from the {'motif' if is_motif else 'sites'}"
    if "decoy_auc" in scores:
        yield Message(f"{away} the AUC is {scores['decoy_auc']:.3f}, where 0.5 is ideal")
    else:
        yield Message(f"too little lies {away} to tell whether the flow cells differ")
    yield from (Message(text, is_warning=True) for text in _warnings(scores, is_motif, by_read))


def _warnings(scores: dict[str, float], is_motif: bool, by_read: bool) -> Iterator[str]:
    if "decoy_auc" in scores and scores["decoy_auc"] - _error(scores["decoys"]) > _FLOW_CELLS_SHOW:
        yield (
            "the samples differ there too, so calls may partly reflect the flow cell or another "
            "modification (if you can, sequence both in one run)"
        )
    examples = min(scores["control_examples"], scores["treated_examples"])
    if scores["auc"] - _error(examples) < _NEAR_CHANCE:
        yield "the caller is near chance (check that most of the treated bases are modified)"
    elif scores["control_misfit"] > _SWAPPED * scores["treated_misfit"]:
        yield "the control fits the pore model worse (check that the samples are not swapped)"
    if is_motif and (by_read or scores["contexts"] < _ENOUGH_CONTEXTS):
        yield (
            f"the motif was seen in only {counted(int(scores['contexts']), 'context')}, too few "
            "to generalise (train on more sequence, or on these as known sites)"
        )
