import json
import os

import pytest
from click.testing import CliRunner
from hypothesis import settings

from agent.cli.main import cli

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
