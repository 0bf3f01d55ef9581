"""Which key does what, on which page."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from agent.console import pages
from agent.console.corrections import Corrections
from agent.console.remedies import asked_alarm
from agent.console.state import State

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


def action_for(key: str, page: pages.Page, state: State, actions: Corrections) -> _Action | None:
    if key in tuple("0123456789"):
        return partial(actions.read, key)
    return (_everywhere(page, state, actions) | _of_page(page, actions)).get(key)


def _everywhere(page: pages.Page, state: State, actions: Corrections) -> dict[str, _Action]:
    reading = page.table.row if isinstance(page, pages.ReadingsPage) else None
    occupation = page.table.row if isinstance(page, pages.OccupationsPage) else None
    marked = reading.occupation if reading else occupation.id if occupation else None
    keys: dict[str, _Action] = {
        "o": actions.occupy,
        "d": actions.read,
        "c": actions.cancel,
        "f": actions.finish,
        "n": actions.note,
        "p": actions.route,
        "a": actions.add_station,
        "z": actions.set_clock,
        "x": partial(actions.exclude, reading),
        "b": partial(actions.move, reading),
        "h": partial(actions.height, occupation),
        "r": partial(actions.rename, occupation),
        "s": partial(actions.shift, marked),
        "t": partial(actions.tare, occupation),
        "l": partial(actions.loop, occupation),
        "e": partial(actions.other, occupation, reading),
        "j": actions.earlier_day,
        "u": partial(actions.undo, page.table.row if isinstance(page, pages.ChangesPage) else None),
    }
    if asked := asked_alarm(state):
        keys |= {"y": partial(actions.mend, asked), "k": partial(actions.accept, asked)}
    return keys


def _of_page(page: pages.Page, actions: Corrections) -> dict[str, _Action]:
    match page:
        case pages.StationPage() if obvious := actions.obvious():
            return {"enter": obvious[1]}
        case pages.OccupationsPage():
            return {"x": partial(actions.exclude_occupation, page.table.row)}
        case pages.ClosuresPage():
            return {"enter": partial(actions.select, page.table.row)}
        case pages.GradientPage():
            return {"enter": actions.next_level, "y": actions.store_gradient}
        case pages.AlarmsPage():
            keys = {"y": actions.mend, "enter": actions.choose_remedy, "k": actions.accept}
            return {key: partial(action, page.list.alarm) for key, action in keys.items()}
    return {}
