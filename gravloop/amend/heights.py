"""Questions a meter's height that looks mistyped."""

from __future__ import annotations

from gravloop.corrections.constants import sensor_below_top_m
from gravloop.errors import QuestionError
from gravloop.survey.reduction import Reduction

PLAUSIBLE_HEIGHT_M = (-0.5, 1.5)
HEIGHT_CHANGE_M = 0.25


def question_height(
    reduction: Reduction,
    station: str,
    height_m: float,
    *,
    other_than: str = "",
    instrument: str | None = None,
) -> None:
    """Raise `QuestionError` for a height in the wrong unit, of the wrong part, or unlike the last one there.

    `other_than` is the id of the occupation itself. `instrument` serves until the meter has a reading.
    """
    if not PLAUSIBLE_HEIGHT_M[0] <= height_m <= PLAUSIBLE_HEIGHT_M[1]:
        raise QuestionError(f"Is the top of the meter {height_m:g} m above the mark? Heights are in metres.")
    kind = next((each.instrument for each in reduction.taken if each.instrument), instrument)
    if height_m < (depth_m := sensor_below_top_m(reduction.meter, kind) or PLAUSIBLE_HEIGHT_M[0]):
        raise QuestionError(
            f"The sensor is {depth_m:g} m below the meter's top, so at {height_m:g} m it would be under the "
            "mark. "
            "Did you measure to the top of the meter?"
        )
    for earlier in reversed(reduction.occupations):
        if earlier.station == station and earlier.height_m is not None and earlier.id != other_than:
            if abs(earlier.height_m - height_m) > HEIGHT_CHANGE_M:
                last = f"Last time the height at {station} was {earlier.height_m:g} m."
                raise QuestionError(f"{last} Is {height_m:g} m right?")
            return
