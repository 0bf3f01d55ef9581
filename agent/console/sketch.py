"""The route, and a sketch map of its stations and ties."""

from __future__ import annotations

import math
from itertools import pairwise

from agent.console.lines import Line, Role, cut, distance, fit, rule, spread, wrap
from agent.console.plot import XY, Canvas
from agent.console.state import State
from agent.control.views import OccupationLine
from gravloop.model import Station

_METRES_PER_DEGREE = 111_200
_MOST_STATIONS = 300
_SHORT_ROUTE = 14


def route(state: State, width: int) -> list[Line]:
    stations, done = state.survey_view.route, state.work().route_done
    if not stations:
        return wrap("No route. Press p to plan one.", width)
    # A long route is listed from where the meter is.
    first = max(done - 2, 0) if len(stations) > _SHORT_ROUTE else 0
    lines = wrap(f"{first} more done", width) if first else []
    for index, station in enumerate(stations[first:], first):
        word = "done" if index < done else "NEXT" if index == done else ""
        lines.append(spread(f"{state.label(station)}", word, width, "chosen" if index == done else "plain"))
    return lines


def sketch_map(state: State, width: int, height: int) -> list[Line]:
    metres = _positions_m(state)
    canvas = Canvas(width - 2, height - 2)
    if not metres or canvas.width < 10 or canvas.height < 2:
        return [rule("Map", width), *wrap("No station has a position yet. Press a to give one.", width)]
    east, north = zip(*metres.values(), strict=True)
    middle = (max(east) + min(east)) / 2, (max(north) + min(north)) / 2
    # A cell is twice as high as it is wide; a fifth of the width is left for names.
    across_m = max(
        (max(east) - min(east)) / 0.8, (max(north) - min(north)) * canvas.width / (2 * canvas.height - 1), 20
    )
    up_m = across_m * 2 * canvas.height / canvas.width
    places = {
        name: (0.5 + (x - middle[0]) / across_m, 0.5 + (y - middle[1]) / up_m)
        for name, (x, y) in metres.items()
    }
    _draw_ties(state, canvas, places)
    _draw_stations(state, canvas, places)
    legend = "@ here  ► next  ● read  ○ not yet  dotted: planned"
    return [
        rule(f"Map, north up, {distance(across_m)} across", width),
        *([(" ", "plain"), *line] for line in canvas.lines()),
        [(" " + fit(legend, width - 1), "plain")],
    ]


def _positions_m(state: State) -> dict[str, XY]:
    """Give metres east and north of each station of the day's work, or of the list before there is any."""
    occupations = state.work().occupations
    wanted = {*state.survey_view.route, *(each.station for each in occupations)}
    if state.meter and state.meter.station:
        wanted.add(state.meter.station)
    placed: list[OccupationLine | Station] = [*occupations, *state.survey_view.stations]
    degrees = {
        each.station: (each.longitude, each.latitude)
        for each in placed
        if each.latitude is not None and each.longitude is not None
    }
    names = [name for name in degrees if name in wanted]
    if len(names) < 2:
        names += [name for name in degrees if name not in wanted][:_MOST_STATIONS]
    if not names:
        return {}
    longitude, latitude = degrees[names[0]]
    east_m = _METRES_PER_DEGREE * math.cos(math.radians(latitude))
    return {
        name: (
            ((degrees[name][0] - longitude + 180) % 360 - 180) * east_m,
            degrees[name][1] * _METRES_PER_DEGREE,
        )
        for name in names
    }


def _draw_ties(state: State, canvas: Canvas, places: dict[str, XY]) -> None:
    work = state.work()
    tied = {(a.station, b.station) for a, b in pairwise(work.occupations) if a.loop == b.loop}
    planned = set(pairwise(state.survey_view.route[max(work.route_done - 1, 0) :]))
    for pairs, every in ((tied, 1), (planned, 4)):
        for start, end in {tuple(sorted(pair)) for pair in pairs}:
            if start in places and end in places:
                canvas.line(places[start], places[end], every=every)


def _draw_stations(state: State, canvas: Canvas, places: dict[str, XY]) -> None:
    marks = dict.fromkeys(places, "○") | {each.station: "●" for each in state.work().occupations}
    if meter := state.meter:
        marks |= {name: mark for name, mark in ((meter.next_station, "►"), (meter.station, "@")) if name}
    names = sorted(places, key=lambda name: "@►●○".index(marks[name]))
    for name in [name for name in names if canvas.write(*canvas.cell(places[name]), marks[name])]:
        column, row = canvas.cell(places[name])
        label = cut(state.label(name), 14)
        role: Role = "chosen" if marks[name] == "@" else "strong"
        if not canvas.write(column + 1, row, label, role):
            canvas.write(column - len(label), row, label, role)
