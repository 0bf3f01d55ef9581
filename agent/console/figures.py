"""What has been learned of a meter from its loops, and how a gradient survey stands."""

from __future__ import annotations

from agent.console.lines import Line, clock, day_and_clock, number, rule, wrap
from agent.console.panes import Column, Table
from agent.console.plot import Chart
from agent.console.state import State
from agent.control.views import CLOSURE_WORDS, GradientEstimate, LoopLine, OccupationLine


def model(state: State, width: int) -> list[Line]:
    work = state.work()
    text = work.model.message if work.model else "Nothing is known of this meter until it has closed a loop."
    return [rule(f"What the loops tell of {work.meter}", width), *wrap(text, width, "strong", most=3)]


def loops_table(state: State) -> Table[LoopLine]:
    columns: list[Column[LoopLine]] = [
        Column("Loop from", lambda each: day_and_clock(each.start), right=False),
        Column("Drift µGal/day", lambda each: number(each.drift_ugal_per_day, "+z.0f")),
        Column("Expected", lambda each: number(each.expected_drift_ugal_per_day, "+z.0f"), spare=1),
        Column("Tie noise µGal", lambda each: number(each.tie_noise_ugal, ".1f")),
        Column("", lambda each: CLOSURE_WORDS.get(each.verdict, each.verdict), right=False),
    ]
    return Table(
        lambda: "Its loops",
        lambda: state.work().loops,
        columns,
        empty="No loop yet.",
        flagged=lambda each: each.verdict == "fail",
    )


def drift_history(state: State) -> Chart:
    loops = [each for each in state.work().loops if each.drift_ugal_per_day is not None]
    trace = [(each.start.timestamp(), each.drift_ugal_per_day or 0.0) for each in loops]
    ends = (day_and_clock(loops[0].start), day_and_clock(loops[-1].start)) if loops else ("", "")
    marks = [(time, drift, "●") for time, drift in trace]
    return Chart(
        "Each loop's drift, µGal/day", trace, marks, ends, least_span=50, empty="No loop has closed."
    )


def gradient_guide(state: State, width: int) -> list[Line]:
    survey = state.gradient
    if survey is None:
        advice = "Set the meter up on the mark, and press Enter. You will read low and high in turn."
        return [rule("Vertical gradient", width), *wrap(advice, width, "strong")]
    lines = [rule(f"Vertical gradient at {state.label(survey.station)}", width)]
    if survey.estimates:
        last = survey.estimates[-1]
        estimate = f"{last.gradient_ugal_per_m:.1f} ± {last.sd_ugal_per_m:.1f} µGal/m"
        lines += wrap(estimate, width, "good" if survey.settled else "wait")
    meter = state.meter
    if meter and meter.station and meter.verdict != "good" and not meter.dumps_later:
        return lines + wrap(f"{meter.reason} {meter.instruction}", width, "strong", most=3)
    return lines + wrap(survey.advice, width, "strong", most=3)


def levels_table(state: State) -> Table[OccupationLine]:
    def rows() -> list[OccupationLine]:
        ids = state.gradient.occupations if state.gradient else []
        return [each for each in state.work().occupations if each.id in ids]

    def estimate(occupation: OccupationLine) -> str:
        after = next((each for each in _estimates(state) if each.occupation == occupation.id), None)
        return f"{after.gradient_ugal_per_m:.1f} ± {after.sd_ugal_per_m:.1f}" if after else ""

    columns: list[Column[OccupationLine]] = [
        Column("UTC", lambda each: clock(each.time), right=False),
        Column("Height m", lambda each: number(each.height_m, ".3f")),
        Column("n", lambda each: str(each.count), spare=1),
        Column("µGal/m so far", estimate),
    ]
    return Table(lambda: "Occupations", rows, columns, empty="None with a height yet.", cursor=False)


def gradient_settling(state: State) -> Chart:
    trace = [(float(at), each.gradient_ugal_per_m) for at, each in enumerate(_estimates(state))]
    marks = [(at, value, "●") for at, value in trace]
    return Chart("Estimate, µGal/m", trace, marks, least_span=10, empty="No estimate yet.")


def _estimates(state: State) -> list[GradientEstimate]:
    return state.gradient.estimates if state.gradient else []
