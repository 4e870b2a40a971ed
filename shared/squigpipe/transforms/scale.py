"""Converting a read's signal to the unit that the user chose."""

import math
from typing import TYPE_CHECKING, Literal

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.values.alignment import SignalAlignment

if TYPE_CHECKING:
    from squigpipe.values.signal import Signal

Unit = Literal["pa", "raw", "medmad", "model"]

# The `sc` tag shows which kind of pore model a read was scaled to. For a model in pA, `sc` is near
# 1. For a standardised model, it is the signal's spread in pA, which is above this limit.
_MAX_SCALE_FOR_PA_MODEL = 3


def shift_and_scale_from_tags(alignment: SignalAlignment) -> tuple[float, float] | None:
    """Return the shift and scale in the `sh` and `sc` tags; None if either is absent or invalid."""
    try:
        shift, scale = float(alignment.tag("sh") or ""), float(alignment.tag("sc") or "")
    except ValueError:
        return None
    return (shift, scale) if math.isfinite(shift + scale) and scale > 0 else None


def is_for_standardised_model(scaling: tuple[float, float]) -> bool:
    """True if a read's shift and scale are for a pore model in standard units, rather than pA."""
    _, scale = scaling
    return scale > _MAX_SCALE_FOR_PA_MODEL


def signal_in_unit(signal: "Signal", unit: Unit, alignment: SignalAlignment) -> "Signal":
    """Return the signal converted from pA to `unit`. "model" uses the alignment's `sc` and `sh`."""
    if unit == "raw":
        return signal._replace(offset=0.0, scale=1.0)
    if unit == "medmad":
        from squigpipe.values.signal import centre_and_spread

        centre, spread = centre_and_spread(signal.samples)
        if not spread:
            raise record_error(codes.FLAT_SIGNAL)
        return signal._replace(offset=-centre, scale=math.copysign(1 / spread, signal.scale))
    if unit == "model":
        scaling = shift_and_scale_from_tags(alignment)
        if scaling is None:
            raise record_error(codes.NO_SCALING)
        return signal.rescaled(*scaling)
    return signal
