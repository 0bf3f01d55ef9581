"""A command's standard output."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from gravloop_commands.common.output import print_json


def test_a_file_name_in_another_encoding_still_gives_json(capsysbinary):
    print_json({"files": [b"caf\xe9".decode(errors="surrogateescape"), "caf\udcc3\udca9"]})
    assert json.loads(capsysbinary.readouterr().out) == {"files": ["caf\\xe9", "café"]}


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("command", [["readings"], ["readings", "--json"], ["export"]])
def test_a_full_disk_under_the_output_is_named(tmp_path, command):
    book = tmp_path / "book.csv"
    book.write_text("time,station,meter,reading_mgal\n2021-04-23T08:00Z,A,M,5325.738\n")
    with Path("/dev/full").open("wb") as full:
        done = subprocess.run(
            [sys.executable, "-m", "gravloop_commands", *command, book],
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert done.returncode == 2
    assert done.stderr.startswith("Error: The output cannot be written")
    assert len(done.stderr.splitlines()) == 1
