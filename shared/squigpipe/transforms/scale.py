"""Putting a read's signal into the unit that the user chose."""

import math
from typing import TYPE_CHECKING, Literal

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.values.alignment import SignalAlignment

if TYPE_CHECKING:
    from squigpipe.values.signal import Signal

Unit = Literal["pa", "raw", "medmad", "model"]


def model_scaling(alignment: SignalAlignment) -> tuple[float, float] | None:
    """`sh` and `sc`, where it has both and they can be used."""
    try:
        shift, scale = float(alignment.tag("sh") or ""), float(alignment.tag("sc") or "")
    except ValueError:
        return None
    return (shift, scale) if math.isfinite(shift + scale) and scale > 0 else None


def is_for_standardised_model(scaling: tuple[float, float]) -> bool:
    """An `sc` near 1 is for a model in pA; one for a standardised model is the signal's spread."""
    return scaling[1] > 3


def in_unit(signal: "Signal", unit: Unit, alignment: SignalAlignment) -> "Signal":
    """The signal of this alignment, which is in pA, converted to `unit`."""
    if unit == "raw":
        return signal._replace(offset=0.0, scale=1.0)
    if unit == "medmad":
        from squigpipe.values.signal import centre_and_spread

        centre, spread = centre_and_spread(signal.samples)
        if not spread:
            raise record_error(codes.FLAT_SIGNAL)
        return signal._replace(offset=-centre, scale=math.copysign(1 / spread, signal.scale))
    if unit == "model":
        scaling = model_scaling(alignment)
        if scaling is None:
            raise record_error(codes.NO_SCALING)
        return signal.rescaled(*scaling)
    return signal
