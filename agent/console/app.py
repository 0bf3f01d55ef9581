"""The console: it shows what the daemon tells it, and passes on what the operator asks."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

import msgspec
from textual import events
from textual.app import App, ComposeResult

from agent.console import bars
from agent.console.actions import Actions
from agent.console.corrections import Corrections
from agent.console.dialogs import Dialog, Form, Help, ListQuestion, Question
from agent.console.keys import KEYS, action_for
from agent.console.lines import Line, advised, wrap
from agent.console.pages import (
    AlarmsPage,
    ClosuresPage,
    MessagesPage,
    OccupationsPage,
    Page,
    ReadingsPage,
    StationPage,
    all_pages,
)
from agent.console.panes import Bar, Pane
from agent.console.state import State
from agent.console.theme import THEMES
from agent.control import requests
from agent.control.client import Client, NoDaemonError
from agent.control.views import SurveyView
from gravloop.errors import InputError, QuestionError
from gravloop.quality.wording import counted

_LISTS = (ReadingsPage, OccupationsPage, ClosuresPage)
_RETRY_S = 0.5
_SILENCE_S = 5.0
_TICK_S = 0.5


class Console(App[None]):
    """The terminal UI of the daemon that `client` reaches.

    `banner` is polled for one extra line, `on_key_press` is called before each key is handled, and
    `on_quit_warning` is a question to ask before quitting.
    """

    TITLE = "gravloop"
    ALLOW_SELECT = False
    ENABLE_COMMAND_PALETTE = False
    CSS = """
    Screen { layers: pages dialog; overflow: hidden hidden; }
    .dialog { layer: dialog; dock: bottom; }
    """

    def __init__(
        self,
        client: Client,
        *,
        banner: Callable[[], str] | None = None,
        on_key_press: Callable[[], None] | None = None,
        on_quit_warning: str | None = None,
    ) -> None:
        super().__init__()
        self._client, self._banner, self._key_pressed = client, banner, on_key_press
        self._quit_warning = on_quit_warning
        self.state = State()
        self._dialogs: deque[Dialog] = deque()
        self._pages = all_pages(self.state)
        self._page = self._pages[0]
        self._top, self._foot = Bar(self._draw_top), Bar(self._draw_foot)
        self._dialog_bar = Bar(self._draw_dialog, classes="dialog")
        self._heard, self._asked_about_clock = True, False
        for theme in THEMES:
            self.register_theme(theme)
        self.theme = "light"

    def compose(self) -> ComposeResult:
        for page in self._pages:
            page.display = page is self._page
        yield from (self._top, *self._pages, self._foot, self._dialog_bar)

    def on_mount(self) -> None:
        self.run_worker(self._follow())
        self.set_interval(_SILENCE_S, self._check_silence)
        if self._banner:
            self.set_interval(_TICK_S, self._top.redraw)

    def on_resize(self) -> None:
        self.call_later(self._redraw)

    async def on_event(self, event: events.Event) -> None:
        # Keys are taken here, in their order, and not by whichever widget would have the focus by then.
        if isinstance(event, events.Key):
            if self._key_pressed:
                self._key_pressed()
            self._press(event.key, event.character if event.is_printable else None)
        elif isinstance(event, events.Paste):
            if self._dialogs:
                self._dialogs[0].paste(event.text)
        else:
            await super().on_event(event)
            return
        self._redraw()

    def present(self, dialog: Dialog) -> None:
        """Open a dialog, after any that the operator is busy with."""
        self._dialogs.append(dialog)

    def send(self, request: requests.BaseRequest, form: Form | None = None) -> None:
        """Ask the daemon without waiting for it. The form comes back, as it was typed, if it is refused."""
        self._need_daemon()
        if isinstance(request, requests.Dial):
            self.state.dials.append(request.meter)
        self.run_worker(self._ask(request, form))

    def show_day(self, day: date | None) -> None:
        """List an earlier day on the pages of readings, occupations and closures."""
        self.state.day, self.state.day_view = day, SurveyView()
        if not isinstance(self._page, _LISTS):
            self._turn_to(next(page for page in self._pages if isinstance(page, OccupationsPage)))
        self.run_worker(self._fetch_day())

    async def _fetch_day(self) -> None:
        if day := self.state.day:
            try:
                view = msgspec.convert(await self._client.ask(requests.Show(day=day)), SurveyView)
            except InputError as error:
                self.state.tell(str(error), refused=True)
            else:
                self.state.day_view = view if day == self.state.day else self.state.day_view
            self._redraw()

    def _need_daemon(self) -> None:
        if self.state.trouble:
            raise InputError("There is no daemon to take this. Try again when it is back.")

    async def _ask(self, request: requests.BaseRequest, form: Form | None) -> None:
        try:
            result = await self._client.ask(request)
        except QuestionError as error:
            again = partial(self.send, msgspec.structs.replace(request, force=True), form)
            self.present(Question(advised(str(error)), yes=again, no=partial(self.reopen, form, None)))
            self.bell()
        except InputError as error:
            # A dial may be refused a minute later, when a form would come as a surprise.
            if form is None or isinstance(request, requests.Dial):
                self.state.tell(str(error), refused=True)
            else:
                self.reopen(form, str(error))
            self.bell()
        else:
            if isinstance(request, requests.Review) and request.agreed is None:
                self._ask_about_table(request, result)
            else:
                self.state.tell(str(result.get("message", "Done.")))
            if isinstance(request, requests.Move) and request.height_m is None:
                self._ask_for_height(request, result)
        if isinstance(request, requests.Dial):
            self.state.dials.remove(request.meter)
        self._redraw()
        await self._fetch_day()

    def _ask_about_table(self, review: requests.Review, preview: dict[str, Any]) -> None:
        apply = partial(self.send, msgspec.structs.replace(review, agreed=preview["changes"]))
        if not preview["changes"]:
            apply()  # the answer says which columns count
            return
        doubts = [advised(each) for each in (preview["question"], *preview["warnings"]) if each]
        question = f"Apply this table? It makes {counted(len(preview['changes']), 'change')}."
        pairs = zip(preview["changes"], preview["put_back"], strict=True)
        changes = [f"PUTS BACK {change}" if old else change for change, old in pairs]
        self.present(ListQuestion(question, doubts, changes, yes=apply))

    def _ask_for_height(self, move: requests.Move, result: dict[str, Any]) -> None:
        """Ask for the height at the new station, which the moved readings lack."""
        meter = next((each for each in self.state.status.meters if each.meter == move.meter), None)
        if meter and result.get("lacks_height"):
            Corrections(self, self.state, meter).height_after_move(result["lacks_height"], move.station)

    def reopen(self, form: Form | None, error: str | None) -> None:
        if form:
            form.reopen(error)
            self.present(form)

    async def _follow(self) -> None:
        while True:
            try:
                async for update in self._client.watch():
                    self._heard = True
                    if self.state.take(update):
                        self.bell()
                    self._ask_about_clock()
                    self._redraw()
            except NoDaemonError as error:
                gone = f"The daemon has gone. {self._client.how_to_start}. The console then reattaches."
                self._lose(gone if self.state.status.agent else str(error))
            except msgspec.DecodeError:
                self._lose("The daemon is of another release. Restart it and the console.")
            await asyncio.sleep(_RETRY_S)

    def _ask_about_clock(self) -> None:
        """Open the clock's form once, when the daemon first doubts the computer's time."""
        doubted, meter = self.state.status.clock_question is not None, self.state.meter
        if doubted and meter and not self._asked_about_clock:
            Actions(self, self.state, meter).set_clock()
        self._asked_about_clock = doubted

    def _check_silence(self) -> None:
        if not self._heard and not self.state.trouble:
            self._lose("The daemon does not answer. If this lasts, restart it.")
        self._heard = False

    def _lose(self, trouble: str) -> None:
        if not self.state.trouble:
            self.bell()
        self.state.trouble = trouble
        self._redraw()

    def _press(self, key: str, character: str | None) -> None:
        try:
            if self._dialogs:
                self._press_in(self._dialogs[0], "escape" if key == "ctrl+c" else key, character)
            else:
                self.state.notice = self.state.receipt = None
                self._command(character.lower() if character else key)
        except InputError as error:
            self.state.tell(str(error), refused=True)

    def _press_in(self, dialog: Dialog, key: str, character: str | None) -> None:
        try:
            dialog.press(key, character)
        finally:
            if dialog.closed:
                self._dialogs.popleft()

    def _command(self, key: str) -> None:
        pages, at = self._pages, self._pages.index(self._page)
        turns = {"left": pages[at - 1], "right": pages[(at + 1) % len(pages)]}
        turns |= {f"f{number}": page for number, page in enumerate(pages, 1)}
        turns |= {page.shortcut: page for page in pages if page.shortcut}
        if key in turns:
            self._turn_to(turns[key])
        elif key in ("tab", "shift+tab"):
            self.state.turn_meter(1 if key == "tab" else -1)
        elif key == "?":
            self.present(Help(KEYS))
        elif key == "i":
            self.theme = "dark" if self.theme == "light" else "light"
        elif key in ("q", "ctrl+q", "ctrl+c"):
            self._quit()
        elif action := action_for(key, self._page, self.state, self):
            self._need_daemon()
            action()
        elif self._page.moved:
            self._page.moved.move(key)

    def _quit(self) -> None:
        if self._quit_warning:
            self.present(Question(self._quit_warning, yes=self.exit))
        else:
            self.exit()

    def _turn_to(self, page: Page) -> None:
        self._page.display, page.display = False, True
        self._page = page
        if not isinstance(page, _LISTS):
            self.state.day = None
        if isinstance(page, AlarmsPage):
            page.list.mark_first()

    def _redraw(self) -> None:
        if not self._dialog_bar.is_attached:
            return
        if isinstance(self._page, MessagesPage):
            self.state.read_messages()
        self._page.arrange_for(*self.size)
        for pane in (self._top, *self._page.walk_children(Pane), self._foot, self._dialog_bar):
            pane.redraw()

    def _draw_top(self, width: int) -> list[Line]:
        return [
            *(wrap(self._banner(), width, "strong", most=1) if self._banner else []),
            *bars.header(self.state, width),
            *bars.meter_strips(self.state, width, on_station_page=isinstance(self._page, StationPage)),
            *bars.tabs(self.state, self._pages, self._page, width),
        ]

    def _draw_foot(self, width: int) -> list[Line]:
        hints, meter = self._page.hints(), self.state.meter
        if meter and isinstance(self._page, StationPage):
            obvious = Actions(self, self.state, meter).obvious()
            if obvious:
                others = [hint for hint in hints.split("  ") if not hint.endswith(obvious[0])]
                hints = "  ".join([f"Enter {obvious[0]}", *others])
            elif meter.integrating:
                hints = f"c cancel  {hints}"
        last = ("Tab meter  " if len(self.state.status.meters) > 1 else "") + "←→ page  ? keys"
        return [*bars.news(self.state, self._page, width), bars.key_bar(hints, last, width)]

    def _draw_dialog(self, width: int) -> list[Line]:
        if not self._dialogs:
            return []
        return [*self._dialogs[0].draw(width), bars.key_bar(self._dialogs[0].keys, "", width)]
