"""Which key does what, on which page."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from agent.console import pages
from agent.console.actions import ConsoleApp
from agent.console.corrections import Corrections
from agent.console.marks import Mark, mark_on
from agent.console.remedies import asked_alarm
from agent.console.state import State
from gravloop.errors import InputError

KEYS = (
    ("Enter", "the obvious next step"),
    ("o f", "occupy, finish a station"),
    ("0-9 d", "enter a dial or a reading"),
    ("c", "cancel the integration"),
    ("n", "write a note"),
    ("p", "plan or load a route"),
    ("a", "add a station"),
    ("z", "set the computer's time"),
    ("← →", "other page; also F1 to F11"),
    ("Esc", "back to the Station page"),
    ("Tab", "other meter"),
    ("w m", "alarms, messages"),
    ("v g", "meter's figures, gradient"),
    ("i q", "invert the colours, quit"),
    ("↑ ↓", "mark a row for the keys below"),
    ("j", "list an earlier day"),
    ("y k", "mend, or accept, an alarm"),
    ("x", "exclude or restore"),
    ("h", "change a height"),
    ("r", "rename a station"),
    ("b", "move readings elsewhere"),
    ("s", "shift the meter's clock"),
    ("t", "mark or remove a tare"),
    ("l", "start a new loop"),
    ("e", "other corrections"),
    ("u", "undo"),
)
_Action = Callable[[], None]


def action_for(key: str, page: pages.Page, state: State, app: ConsoleApp) -> _Action | None:
    if (meter := state.meter) is None:
        return None
    actions, mark = Corrections(app, state, meter), mark_on(page, state, meter)
    if key in tuple("0123456789"):
        return partial(actions.read, key)
    on_mark = _on_mark(page, mark, Corrections(app, state, mark.meter, mark.refusal))
    return (_everywhere(page, state, actions) | on_mark | _of_page(page, actions)).get(key)


def _everywhere(page: pages.Page, state: State, actions: Corrections) -> dict[str, _Action]:
    keys: dict[str, _Action] = {
        "o": actions.occupy,
        "d": actions.read,
        "c": actions.cancel,
        "f": actions.finish,
        "n": actions.note,
        "p": actions.route,
        "z": actions.set_clock,
        "j": actions.earlier_day,
        "u": partial(actions.undo, page.table.row if isinstance(page, pages.ChangesPage) else None),
    }
    if asked := asked_alarm(state):
        keys |= {"y": partial(actions.mend, asked), "k": partial(actions.accept, asked)}
    return keys


def _on_mark(page: pages.Page, mark: Mark, actions: Corrections) -> dict[str, _Action]:
    """Give the keys that correct. Each acts on what is marked, or says why it cannot."""
    occupation, reading = mark.occupation, mark.reading
    keys: dict[str, _Action] = {
        "a": partial(actions.add_station, mark.station),
        "x": partial(actions.exclude, reading),
        "b": partial(actions.move, reading),
        "h": partial(actions.height, occupation),
        "r": partial(actions.rename, occupation),
        "s": partial(actions.shift, mark.in_loop),
        "t": partial(actions.tare, occupation),
        "l": partial(actions.loop, occupation),
        "e": partial(actions.other, occupation, reading),
    }
    if occupation and not reading:
        keys["x"] = partial(actions.exclude_occupation, occupation)
        keys["b"] = partial(_refuse, "Mark the first reading to move, on the Readings page (F2).")
    alarm = page.list.alarm if isinstance(page, pages.AlarmsPage) else None
    if mark.refusal:
        # The alarm of a meter's clock names no occupation, and is mended by a shift all the same.
        can_shift = mark.in_loop or (alarm and alarm.code == "meter_clock")
        refused = "xbhrtl" + ("" if can_shift else "s") + ("e" if mark.is_foreign else "")
        keys |= dict.fromkeys(refused, partial(_refuse, mark.refusal))
    remedies = alarm.remedies if alarm and not mark.is_foreign else ()
    if ids := next((each.get("readings") for each in remedies if each["verb"] == "exclude"), None):
        keys["x"] = partial(actions.exclude_readings, ids)
    return keys


def _refuse(reason: str) -> None:
    raise InputError(reason)


def _of_page(page: pages.Page, actions: Corrections) -> dict[str, _Action]:
    match page:
        case pages.StationPage() if obvious := actions.obvious():
            return {"enter": obvious[1]}
        case pages.ClosuresPage():
            return {"enter": partial(actions.select, page.table.row)}
        case pages.GradientPage():
            return {"enter": actions.next_level, "y": actions.store_gradient}
        case pages.AlarmsPage():
            keys = {"y": actions.mend, "enter": actions.choose_remedy, "k": actions.accept}
            return {key: partial(action, page.list.alarm) for key, action in keys.items()}
    return {}
