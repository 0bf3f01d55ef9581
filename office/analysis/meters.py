"""What each meter's own loops have shown of it, for the page and the API."""

from __future__ import annotations

from typing import Any

from gravloop.survey.reduction import Reduction
from gravloop.survey.rows import Row, model_row, verdict_row
from office.analysis.results import Missing, Page, Window
from office.analysis.state import State
from office.analysis.views import MOST_POINTS
from office.plots import Series, series_plot


def meters(state: State, window: Window) -> Page[Row]:
    return window.of([each for each in state.index.reductions if each.visits], _row)


def with_dials(state: State) -> list[str]:
    """Name the meters whose readings are dial values."""
    return [each.name for each in state.index.reductions if _has_dial(each)]


def verdicts(state: State, window: Window, *, meter: str | None = None) -> Page[Row]:
    """List the loops, newest first, each with its verdict and the model that it was judged by."""
    reductions = state.index.reductions if meter is None else [_reduction(state, meter)]
    found = sorted((v for each in reductions for v in each.verdicts), key=lambda v: v.end, reverse=True)
    return window.of(found, verdict_row)


def view(state: State, name: str, window: Window) -> dict[str, Any]:
    reduction = _reduction(state, name)
    loops = reduction.verdicts[-MOST_POINTS:]
    times, names = [each.start for each in loops], [each.loop for each in loops]
    models = [each.model for each in loops]
    drift = [
        Series("each loop", times, [each.drift_ugal_per_day for each in loops], tips=names),
        Series(
            "expected, with its scatter",
            times,
            [each.drift_ugal_per_day if each.drift_known else None for each in models],
            [each.drift_scatter_ugal_per_day for each in models],
            points=False,
            line=True,
        ),
    ]
    noise = [
        Series("each loop", times, [each.tie_noise_ugal for each in loops], tips=names),
        Series("expected", times, [each.tie_noise_ugal for each in models], points=False, line=True),
    ]
    return {
        "meter": _row(reduction),
        "has_dial": _has_dial(reduction),
        "constants": reduction.meter,
        "drift_plot": series_plot(drift, title=f"Drift of {name}, loop by loop", y_label="µGal/day"),
        "noise_plot": series_plot(noise, title=f"Noise of {name}, loop by loop", y_label="µGal", levels=[0]),
        "history": verdicts(state, window, meter=name),
    }


def _reduction(state: State, name: str) -> Reduction:
    for each in state.index.reductions:
        if each.name == name and each.visits:
            return each
    raise Missing(f"No meter {name} has a reading.")


def _has_dial(reduction: Reduction) -> bool:
    return any(visit.readings[0].dial is not None for visit in reduction.visits)


def _row(reduction: Reduction) -> Row:
    scale = reduction.occupations[-1].scale if reduction.occupations else None
    return {"meter": reduction.name, "scale": scale} | model_row(reduction.model)
