import json
import os

import pytest
from click.testing import CliRunner
from hypothesis import settings

from gravloop_commands.main import cli
from tests.rigs.processes import MOSQUITTO, Mosquitto
from tests.rigs.services import Field, Office

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("GRAVLOOP_NO_SKIP"):
        report.outcome = "failed"
    return report


class Command:
    """The `gravloop` command, run in this process."""

    def run(self, *args):
        return CliRunner().invoke(cli, [str(arg) for arg in args], catch_exceptions=False)

    def json(self, *args):
        result = self.run(*args, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    def refused(self, *args):
        """The message with which the command refuses."""
        result = self.run(*args)
        assert result.exit_code == 2, result.output
        return result.stderr


@pytest.fixture
def gravloop():
    return Command()


@pytest.fixture
async def fields(tmp_path):
    """Makes field computers, each in a folder of its own."""
    made = []

    def make(agent="van-1"):
        made.append(Field(tmp_path / f"field-{len(made)}", agent))
        return made[-1]

    yield make
    for each in made:
        await each.close()


@pytest.fixture
async def field(fields):
    return fields()


@pytest.fixture
async def office(tmp_path):
    office = Office(tmp_path / "office")
    yield office
    await office.stop()


@pytest.fixture
def needs_mosquitto():
    if not MOSQUITTO:
        pytest.skip("Mosquitto is not installed")


@pytest.fixture
def broker(tmp_path, needs_mosquitto):
    with Mosquitto(tmp_path) as broker:
        yield broker
