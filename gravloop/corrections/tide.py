"""The tide correction at given times and places."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gravloop.corrections.body_tide import harmonic_ugal
from gravloop.corrections.longman import longman_ugal
from gravloop.corrections.times import Floats, Times, checked_seconds
from gravloop.errors import InputError
from gravloop.parameters import WaveGroup

HEIGHTS_M = (-12_000.0, 20_000.0)


def tide_correction_ugal(
    times: Times,
    *,
    latitude: ArrayLike,
    longitude: ArrayLike,
    height_m: ArrayLike = 0.0,
    model: Literal["harmonic", "longman"] = "harmonic",
    groups: Sequence[WaveGroup] = (),
) -> Floats:
    """The body tide's correction, which is added to a reading: positive with the moon overhead.

    `times` are datetimes with a zone, or a numpy array of Unix seconds. The position is in degrees north
    and east and metres above the ellipsoid, as one value or as one for each time. `groups` replace the
    elastic Earth's factors in the bands that they cover.
    """
    seconds = checked_seconds(times)
    place = (
        _checked("latitude", latitude, (-90, 90), "degrees north", len(seconds)),
        _checked("longitude", longitude, (-180, 360), "degrees east", len(seconds)),
        _checked("height", height_m, HEIGHTS_M, "metres", len(seconds)),
    )
    if model not in ("harmonic", "longman"):
        raise InputError(f"There is no tide model {model} to compute. Choose harmonic or longman.")
    if model == "harmonic":
        return harmonic_ugal(seconds, *place, tuple(groups))
    if groups:
        raise InputError("Longman's tide has no wave groups. Leave them out, or use the harmonic tide.")
    return longman_ugal(seconds, *place)


def _checked(name: str, given: ArrayLike, limits: tuple[float, float], unit: str, count: int) -> Floats:
    low, high = limits
    remedy = f"Give {unit}, from {low:g} to {high:g}."
    try:
        values = np.atleast_1d(np.asarray(given, dtype=np.float64))
    except (TypeError, ValueError):
        raise InputError(f"The {name} is not a number. {remedy}") from None
    if values.shape not in ((1,), (count,)):
        raise InputError(
            f"There are {values.size} values of {name} for {count} times. Give one, or one each."
        )
    inside = (values >= low) & (values <= high)
    if not inside.all():
        raise InputError(f"The {name} {values[~inside][0]:g} is out of range. {remedy}")
    return values
