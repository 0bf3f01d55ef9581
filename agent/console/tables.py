"""The lists: readings, occupations, closures, corrections and messages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime

from agent.console.lines import Line, Role, advised, clock, cut, day_and_clock, fit, number, rule, wrap
from agent.console.panes import Column, Table
from agent.console.state import State
from agent.control.views import CLOSURE_WORDS, ClosureLine, OccupationLine, ReadingLine
from gravloop.survey.history import Change

_STEPS = {"null": "null", "plus": "+100", "minus": "-100"}


def _remark(reading: ReadingLine) -> str:
    if reading.excluded:
        return "EXCLUDED"
    if reading.stuck:
        return "STUCK"
    return "OUTLIER" if reading.outlier else _STEPS.get(reading.step or "", "")


def _tilts(reading: ReadingLine) -> str:
    tilts = reading.tilt_x_arcsec, reading.tilt_y_arcsec
    return " ".join(f"{tilt:+z3.0f}" for tilt in tilts if tilt is not None)


def readings_table(
    state: State, title: Callable[[], str], rows: Callable[[], Sequence[ReadingLine]], *, brief: bool = False
) -> Table[ReadingLine]:
    columns: list[Column[ReadingLine]] = [
        Column("UTC", lambda r: clock(r.time, seconds=not brief), right=False),
        Column("Station", lambda r: "" if brief else state.label(r.station), right=False),
        Column("Dial", lambda r: number(r.dial, ".3f"), spare=1),
        Column("Signal", lambda r: number(r.signal, "+.2f"), spare=2),
        Column("Read mGal", lambda r: "" if brief else number(r.reading_mgal, ".4f"), spare=6),
        Column("SD mGal", lambda r: number(r.sd_mgal, ".3f"), spare=3),
        Column("Tilts″", _tilts, spare=5),
        Column("Tide µGal", lambda r: number(r.tide_correction_ugal, "+z.1f"), spare=4 if brief else 0),
        Column("mGal" if brief else "Gravity mGal", lambda r: number(r.gravity_mgal, ".4f")),
        Column("", _remark, right=False),
    ]
    return Table(
        title,
        rows,
        columns,
        empty="No readings yet.",
        flagged=lambda r: r.excluded or r.outlier or r.stuck,
        cursor=not brief,
    )


def occupations_table(state: State) -> Table[OccupationLine]:
    def remark(occupation: OccupationLine) -> str:
        if occupation.gravity_mgal is None:
            return "no readings yet"
        first = next(each for each in state.listed().occupations if each.loop == occupation.loop)
        return "after tare" if occupation.after_tare else "starts loop" if first is occupation else ""

    columns: list[Column[OccupationLine]] = [
        Column("UTC", lambda o: day_and_clock(o.time), right=False),
        Column("Station", lambda o: state.label(o.station), right=False),
        Column("Height m", lambda o: number(o.height_m, ".3f") or "none", spare=1),
        Column("n", lambda o: str(o.count), spare=3),
        Column("SD µGal", lambda o: number(o.sd_ugal, ".1f"), spare=2),
        Column("Gravity mGal", lambda o: number(o.gravity_mgal, ".4f")),
        Column("", remark, right=False),
    ]
    return Table(
        lambda: state.list_title("Occupations"),
        lambda: state.listed().occupations + state.listed().awaiting,
        columns,
        empty="No occupations yet.",
    )


def occupation_details(occupation: OccupationLine | None, width: int) -> list[Line]:
    if occupation is None:
        return []
    lines = [rule(f"Occupation {occupation.id}", width)]
    if lcr := occupation.lcr:
        for method, mgal, sd_ugal in (
            ("standard", lcr.standard_mgal, lcr.standard_sd_ugal),
            ("regression", lcr.regression_mgal, lcr.regression_sd_ugal),
        ):
            value = "none" if mgal is None else f"{mgal:.4f} mGal"
            scatter = "" if sd_ugal is None else f", SD {sd_ugal:.1f} µGal"
            used = " (used)" if method == lcr.method else ""
            lines.append([(f" {method.title():<11}{value}{scatter}{used}", "plain")])
        return lines + wrap(f"Conversion {lcr.conversion:.5g} counter units per {lcr.signal_unit}", width)
    if occupation.latitude is not None and occupation.longitude is not None:
        lines += wrap(f"Latitude {occupation.latitude:.5f}, longitude {occupation.longitude:.5f}", width)
    return lines


def _excess(closure: ClosureLine) -> str:
    """Leave the cell empty where no drift is allowed for."""
    return "" if closure.excess_ugal == closure.misclosure_ugal else number(closure.excess_ugal, "+z.1f")


def closures_table(state: State) -> Table[ClosureLine]:
    columns: list[Column[ClosureLine]] = [
        Column("Chosen", lambda c: "yes" if c.selected else "no", right=False),
        Column("Station", lambda c: state.label(c.station), right=False),
        Column("UTC", lambda c: f"{clock(c.start)}-{clock(c.end)}", right=False, spare=1),
        Column("Ties used", lambda c: f"{sum(t.selected for t in c.ties)} of {len(c.ties)}", spare=4),
        Column("Misses µGal", lambda c: f"{c.misclosure_ugal:+z.1f}"),
        Column("Less drift", _excess),
        Column("Limit", lambda c: f"{c.tolerance_ugal:.0f}", spare=2),
        Column("µGal/day", lambda c: f"{c.drift_ugal_per_day:+z.0f}", spare=3),
        Column("", lambda c: CLOSURE_WORDS[c.verdict], right=False),
    ]
    return Table(
        lambda: state.list_title("Closures"),
        lambda: state.listed().closures,
        columns,
        empty="No closure yet: one appears when the meter returns to a station.",
        flagged=lambda c: not c.passed,
    )


def ties(state: State, closure: ClosureLine | None, width: int, height: int) -> list[Line]:
    if closure is None:
        return []
    room = min(max(width - 26, 10), 40)
    lines = [
        *wrap(closure.message, width, "strong" if closure.passed else "bad", most=3),
        rule(f"Ties of the closure at {state.label(closure.station)}, less its drift", width),
    ]
    for tie in closure.ties:
        names = f"{cut(state.label(tie.start), room // 2 - 2)} → {cut(state.label(tie.end), room // 2 - 1)}"
        counts = "used" if tie.selected else ""
        lines.append([(f" {fit(names, room)}{tie.difference_ugal:+12.1f} µGal {counts}", "plain")])
    if len(lines) > height > 1:
        lines[height - 1 :] = wrap(f"and {len(lines) - height + 1} more, which a taller window shows", width)
    return lines


def changes_table(state: State) -> Table[Change]:
    def remark(change: Change) -> str:
        fates = {
            "UNDONE": change.undone_by,
            "OVERRULED": change.overruled_by,
            "NO EFFECT": change.without_effect,
        }
        return next((word for word, holds in fates.items() if holds), "")

    columns: list[Column[Change]] = [
        Column("UTC", lambda c: day_and_clock(c.time) if c.time else "", right=False, spare=1),
        Column("By", lambda c: c.author if c.crew else "OFFICE", right=False),
        Column("Correction", lambda c: c.description, right=False, share=2),
        Column("", remark, right=False),
    ]
    return Table(
        lambda: "Corrections",
        lambda: state.survey_view.changes,
        columns,
        empty="Nothing has been corrected.",
        flagged=lambda c: bool(c.overruled_by),
    )


def change_details(change: Change | None, width: int) -> list[Line]:
    if change is None:
        return []
    why = f" Reason: {change.reason}" if change.reason else ""
    return [
        rule(f"Correction {change.id} by {change.author}", width),
        *wrap(f"{change.description}.{why}", width),
    ]


def messages(state: State, width: int) -> list[Line]:
    """List the office's messages first, since they may ask for something; then notes and answers."""
    office = [(each.time, "OFFICE", advised(each.text)) for each in reversed(state.status.messages)]
    ours = [
        *(
            (each.time, f"Note{f' at {state.label(each.station)}' if each.station else ''}", each.text)
            for each in state.survey_view.notes
        ),
        *((each.time, "Refused" if each.refused else "", each.text) for each in state.notices),
    ]
    ours = sorted(ours, key=lambda entry: entry[0])[::-1]
    lines = [line for entry in office for line in _entry(*entry, width, "strong")]
    lines = lines or wrap("No message from the office.", width)
    if ours:
        lines += [[], rule("Your notes, and the daemon's answers", width)]
    return lines + [line for entry in ours for line in _entry(*entry, width, "plain")]


def _entry(time: datetime, source: str, text: str, width: int, role: Role) -> list[Line]:
    lines = wrap(f"{source}: {text}" if source else text, width - 12, role)
    return [[(" " * 12 if y else f" {day_and_clock(time)}", "plain"), *line] for y, line in enumerate(lines)]
