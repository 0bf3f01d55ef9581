import contextlib

import pytest
from textual._xterm_parser import XTermParser
from textual.events import Key

from agent.console.app import Console
from agent.control import requests
from tests.rigs.services import eventually

TYPED = '[meters.S265]\ndriver = "cg5"\nport = "none"\nmin_readings = 2\n[reduction]\ntide = "longman"\n'


class Operator:
    """Presses keys and reads the screen."""

    def __init__(self, console, pilot):
        self.console, self.pilot, self.bells = console, pilot, 0
        console.bell = self._ring

    def _ring(self):
        self.bells += 1

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.console.screen._compositor.render_strips())

    @property
    def words(self):
        return " ".join(self.screen.split())

    def type(self, text):
        """All at once, as over a slow link. Escape sequences are those of a terminal."""
        for event in XTermParser().feed(text):
            self.console.post_message(event)

    def press(self, *keys):
        for key in keys:
            self.console.post_message(Key(key, None))

    async def sees(self, *texts, without=None):
        def shown():
            words = self.words
            return all(text in words for text in texts) and not (without and without in words)

        try:
            await eventually(shown, 20)
        except TimeoutError:
            pytest.fail(f"{texts} without {without} is not on the screen:\n{self.screen}", pytrace=False)


@pytest.fixture
def console():
    @contextlib.asynccontextmanager
    async def attach(client, size=(80, 24), **options):
        app = Console(client, **options)
        async with app.run_test(size=size) as pilot:
            operator = Operator(app, pilot)
            await eventually(lambda: app.state.status.agent or app.state.trouble)
            yield operator

    return attach


@pytest.fixture
async def typed(field):
    """A daemon whose one CG-5 has no cable, on a clock that stands still."""
    field.clock.speed = 0
    return await field.start(TYPED)


@pytest.fixture
async def day(typed):
    """It has observed 1-2-1-2, with two readings at each."""
    for station in "1212":
        await typed.ask(requests.Occupy(station=station, height_m=0.4))
        for _ in range(2):
            typed.clock.advance(300)
            await typed.ask(requests.Enter(gravity_mgal=5000 + int(station), tide_mgal=0))
        await typed.ask(requests.Finish())
        typed.clock.advance(60)
    return typed
