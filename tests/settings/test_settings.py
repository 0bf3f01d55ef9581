import subprocess
import sys

import pytest

from gravloop.errors import InputError
from gravloop.journal.store import Journal
from gravloop.parameters import DatedScale, Meter, Options
from gravloop.settings.file import TABLES, read_settings
from gravloop.settings.overlay import overlay, stated_keys, stating
from gravloop.sources import read_sources
from scripts.settings_tables import PAGE, with_tables
from tests.rigs.processes import START

AGENT = '[agent]\nid = "van-1"\njournal = "field.sqlite"\n'
OFFICE = '[office]\njournal = "field.sqlite"\n'


def written(folder, text, name="settings.toml"):
    (folder / name).write_text(text)
    return folder / name


def journal_with(folder, **texts):
    """A journal that holds these authors' settings, in this order."""
    with Journal.open(folder / "field.sqlite", agent="office") as journal:
        for author, text in texts.items():
            journal.append([read_settings(written(folder, text)).record(author)[0]], START)
    return journal.path


def test_the_manual_has_every_key_as_the_models_have_it():
    page = PAGE.read_text("utf-8")
    assert page == with_tables(page), "Run python -m scripts.settings_tables"
    for name, model in TABLES.items():
        assert f"<!-- {name} -->" in page
        assert all(field.description for field in model.model_fields.values())


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("[meters.S]\nscal = 1.0", 2, "no setting scal. Did you mean scale?"),
        ("[meter.S]\nscale = 1.0", 1, "Did you mean meters?"),
        ('[meters.S]\n\nbaud = "9600"', 3, "baud in [meters.S] is wrong: expected a whole number"),
        ("[meters.S]\nscale = 1002", 2, "expected less than 2"),
        ("[meters.S]\nscale = nan", 2, "expected a finite number"),
        ('[meters.S]\ndriver = "CG-5"', 2, "choose cg5, cg6, cg3"),
        ('[meters.S]\nframing = "8n"', 2, "such as 8N1 or 7E2"),
        ('[meters.S]\nfactor = 1.0\ntable = "t.csv"', 1, "has both factor and table. Keep one."),
        ("[meters.S]\nscales = [{scale = 1.0, valid = 2026-01-01}]", 2, "it cannot have valid"),
        ("[meters.S]\nscrew = [{period = 70.9}]", 2, "it needs amplitude_ugal"),
        ("[reduction]\npole_arcsec = [0.1]", 2, "the list is too short"),
        ('[agent]\nid = "a"', 1, "[agent] needs journal. Add it."),
        ('[agent]\nid = "a"\njournal = 3', 3, "expected a path in quotes"),
        ("[mqtt]\ntls = 1", 2, "expected true or false"),
        ('[mqtt]\npassword = "x"', 2, "a password does not belong"),
        ("[reduction]\ntolerance_ugal = 2,5", 2, "decimal point"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, line, words):
    with pytest.raises(InputError) as refusal:
        read_settings(written(tmp_path, text))
    assert words in str(refusal.value) and refusal.value.line == line


def test_a_written_default_goes_over_the_journal(tmp_path):
    crew = '[meters.S]\ndrift_ugal_per_day = 300\n[reduction]\ntide = "longman"\ntolerance_ugal = 60'
    own = '[meters.S]\ndrift_ugal_per_day = 0\n[reduction]\ntide = "harmonic"\ntolerance_ugal = 25'
    survey = read_sources(journal_with(tmp_path, agent=AGENT + crew), meters=written(tmp_path, own))
    (reduction,) = survey.reductions("S")
    assert (reduction.options.tide, reduction.options.tolerance_ugal) == ("harmonic", 25)
    assert reduction.meter.drift_ugal_per_day == 0 and "drift_ugal_per_day" in stated_keys(reduction.meter)


def test_the_office_changes_only_what_it_states_and_a_flag_goes_over_both(tmp_path):
    crew = '[meters.S]\n[reduction]\ntide = "longman"\npole_arcsec = [0.1, 0.3]\ntolerance_ugal = 60'
    path = journal_with(tmp_path, office=OFFICE + "[reduction]\ntolerance_ugal = 25", agent=AGENT + crew)
    options = read_sources(path).reductions("S")[0].options
    assert (options.tide, options.pole_arcsec, options.tolerance_ugal) == ("longman", (0.1, 0.3), 25)
    assert read_sources(path, tolerance_ugal=40).reductions("S")[0].options.tolerance_ugal == 40


def test_a_default_that_nobody_wrote_is_not_stated():
    assert not stated_keys(Options(tolerance_ugal=25))
    assert stated_keys(stating(Options, {"tolerance_ugal": 25})) == {"tolerance_ugal"}


def test_dated_scales_replace_a_single_scale():
    dated = (DatedScale(1.001),)
    assert overlay(Meter(scale=1.002, factor=1.1), Meter(scales=dated)) == Meter(scales=dated, factor=1.1)


@pytest.mark.parametrize("words", [("readings", "book.csv"), ("ctl", "-c", "settings.toml", "status")])
def test_pydantic_loads_only_to_check_settings(tmp_path, words):
    written(tmp_path, AGENT)
    written(tmp_path, "time,station,meter,reading_mgal\n2026-05-18T08:00Z,A,S,3000.1\n", "book.csv")
    command = [sys.executable, "-X", "importtime", "-m", "gravloop_commands", *words]
    imports = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    assert "msgspec" in imports and "pydantic_core" not in imports
