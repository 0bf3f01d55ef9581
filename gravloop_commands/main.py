"""The `gravloop` command."""

from __future__ import annotations

import importlib
import os
import sys

import click

from gravloop.errors import InputError
from gravloop.text import printable
from gravloop.version import VERSION

# Each command is the `command` of a module here. The summaries let `--help` import none of them.
COMMANDS = {
    "In the field": {
        "demo": ("field.demo", "Watch a simulated field day, from the meters to the office."),
        "init": ("field.init", "Write a commented settings file and list the serial ports."),
        "install": ("field.install", "Make the daemon or the office a systemd service."),
        "doctor": ("field.doctor", "Test the ports, meters, clock, disk and broker."),
        "run": ("field.run", "Run the field daemon."),
        "console": ("field.console", "Open the terminal UI of a running daemon."),
        "ctl": ("field.ctl", "Do from a script whatever the console can do."),
        "redecode": ("field.redecode", "Decode a journal's raw bytes again."),
        "simulate": ("field.simulate", "Put a virtual instrument on a pseudo-terminal."),
    },
    "At the office": {
        "office": ("office.office", "Receive the crews' records and serve the web page."),
        "add-crew": ("office.add_crew", "Make a crew's account and its settings."),
        "message": ("office.message", "Send a crew a short message."),
        "import": ("office.importing", "Add files or another journal to a journal."),
        "amend": ("office.amend", "Correct a journal: stations, heights, tares, times and the rest."),
        "export": ("office.export", "Write readings, occupations, ties or stations for other programs."),
        "salvage": ("office.salvage", "Copy what is readable out of a damaged journal."),
        "report": ("office.report", "Write a campaign's report as one HTML file."),
    },
    "Analysis": {
        "readings": ("analysis.readings", "List readings."),
        "reduce": ("analysis.reduce", "Reduce readings to occupations."),
        "closures": ("analysis.closures", "List every closure, with its drift and ties."),
        "check": ("analysis.check", "Run the console's alarms on stored data."),
        "tide": ("analysis.tide", "Compute a series of tide corrections."),
        "calibrate": ("analysis.calibrate", "Find a meter's scale from a calibration range."),
        "adjust": ("analysis.adjust", "Adjust the network."),
        "compare": ("analysis.compare", "Compare two campaigns, station by station."),
        "gradient": ("analysis.gradient", "Fit the vertical gradient over one mark."),
        "sensitivity": ("analysis.sensitivity", "Show how the stations depend on the tide and air pressure."),
        "anomalies": ("analysis.anomalies", "Compute free-air and Bouguer anomalies."),
        "validate": ("analysis.validate", "Find blunders among a survey's anomalies."),
        "grid": ("analysis.grid", "Predict anomalies on a grid, with their errors."),
    },
}
_MODULES = {name: module for group in COMMANDS.values() for name, (module, _) in group.items()}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = importlib.import_module(f"gravloop_commands.{_MODULES[cmd_name]}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, group in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name, summary) for name, (_, summary) in group.items()])

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except InputError as error:
            lines = [printable(line) for line in str(error).split("\n")]
            click.echo("Error: " + "\n".join(lines), err=True)
            ctx.exit(2)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="gravloop")
def cli() -> None:
    """Relative gravimetry, from the serial cable to a live loop closure and the base office."""


def main() -> None:
    # Our matrices are small or sparse: more BLAS threads only cost a field computer memory and time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # "µGal" must not crash an ASCII terminal
    cli(prog_name="gravloop")
