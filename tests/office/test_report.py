import hashlib
import html
import random
import re
import shlex
import shutil
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from msgspec.structs import replace

from gravloop.journal.actions import NameCampaign, Undo
from gravloop.journal.records import Break, Exclude, Note, Rename, SettingsRecord, Shift
from gravloop.journal.store import Journal
from gravloop.model import Damaged, Reading, Station
from gravloop.parameters import DialRow, Meter, OceanLoading, Options, WaveGroup
from gravloop.sources import read_sources
from gravloop.survey.replay import Survey
from office.report.about import About
from office.report.analysis import analyse
from office.report.render import render_report
from tests.rigs.anomalies import write_model

START = datetime(2024, 3, 1, 8, tzinfo=UTC)
NO_TIDE = Options(tide="none")
HOSTILE = '<script>document.title="x"</script><img src=//a>\u202e'
GRAVITY_MGAL = {name: 981100 + 0.8 * n for n, name in enumerate("ABCDEFGHIJKLXY")}
STATIONS = [
    Station(
        station=name,
        latitude=50.5 + n / 1000,
        longitude=4 + n % 4 / 100,
        elevation_m=50.0,
        gravity_mgal=GRAVITY_MGAL[name] if name == "A" else None,
        gravity_sd_mgal=0.005 if name == "A" else None,
    )
    for n, name in enumerate(GRAVITY_MGAL)
]


def loop(stations, *, meter="S265", day=0):
    chance = random.Random(day)
    return [
        Reading(
            id=f"{meter} {day} {n} {repeat}",
            time=START + timedelta(days=day, minutes=30 * n + repeat),
            meter=meter,
            station=name,
            reading_mgal=GRAVITY_MGAL[name] - 977000 + 0.0005 * n + chance.gauss(0, 0.0002),
            instrument="cg5",
            serial=f"40{meter[1:]}",
        )
        for n, name in enumerate(stations)
        for repeat in range(3)
    ]


def words(page, section=None):
    """The visible text of the page or of one section."""
    if section:
        page = re.search(f'<section id="{section}">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def report(readings, *, stations=STATIONS, options=NO_TIDE, meters=None, **arguments):
    return render_report(Survey.of(readings, stations=stations, options=options, meters=meters), **arguments)


def journal_of(path, *bodies):
    with Journal.open(path) as journal:
        journal.append(
            [SettingsRecord(author="agent", stations=tuple(STATIONS), options=NO_TIDE), *bodies], START
        )
    return path


def test_the_report_gives_the_stations_instruments_references_and_anomalies():
    page = report(
        loop("ABCDEFGHIJKLKJIHGFEDCBA"),
        meters={"S265": Meter(scale=1.000001)},
        anomaly_options={"normal": "grs67", "gravity_datum": "igsn71"},
    )
    gravity = re.search(r"C 50.502000 4.020000 50.000 (\S+)", words(page, "stations"))[1]
    assert float(gravity) == pytest.approx(GRAVITY_MGAL["C"], abs=0.001)
    assert "S265 Scintrex CG-5 40265 2024-03-01 2024-03-01 69 scale 1.000001" in words(page, "instruments")
    assert "IGSN71" in words(page, "references")
    assert "981100.0000" in words(page, "references")
    assert all(each in words(page, "anomalies") for each in ("GRS67", "2670 kg/m³", "Doubtful: 0 of 12"))
    assert all(
        f'aria-label="{each}' in page
        for each in ("Map of 12 stations", "Drift of S265", "Residuals of S265", "Bouguer anomaly: contours")
    )


def test_every_model_and_constant_is_stated():
    options = Options(
        groups=(WaveGroup("M2", 0.0, 7.0, 1.1834, 2.47),),
        groups_include_loading=False,
        loading={name: OceanLoading((1.25,) * 11, (61.5,) * 11, model="FES2004") for name in "AB"},
        pole_arcsec=(0.11, 0.35),
        admittance_ugal_per_hpa=-0.32,
    )
    stations = [replace(each, gradient_ugal_per_m=291.5) for each in STATIONS]
    meters = {"S265": Meter(table=(DialRow(4000, 4212.37, 1.05312), DialRow(4100, 4317.68, 1.05315)))}
    readings = [replace(each, pressure_hpa=1001.0) for each in loop("ABA")]
    models = words(report(readings, options=options, stations=stations, meters=meters), "models")
    for each in (
        "harmonic",
        "1.1834",
        "exclude ocean",
        "FES2004",
        "61.5",
        "x = 0.11",
        "-0.32",
        "291.5",
        "1.05312",
    ):
        assert each in models


def test_what_was_not_stated_is_asked_for_on_the_terminal_and_leaves_no_gap_in_the_report(gravloop, tmp_path):
    path, output = journal_of(tmp_path / "office.sqlite", *loop("ABA")), tmp_path / "r.html"
    said = gravloop.run(
        "report", path, "--organisation", "The survey", "--levelling", "Spirit, 1 cm", "-o", output
    )
    assert set(re.findall(r"--[a-z-]+", said.stdout)) == {
        *("--height-system", "--gravity-datum", "--calibration", "--positioning", "--description")
    }
    submission = words(output.read_text(), "submission")
    assert all(each in submission for each in ("The survey", "Spirit, 1 cm", "No tide was applied"))
    assert "Positioning" not in submission


@pytest.mark.parametrize(
    ("stations", "options"), [("ABCBA", NO_TIDE), ("BCB", NO_TIDE), ("ABC", NO_TIDE), ("ABYBA", Options())]
)
def test_a_client_sees_no_option_no_placeholder_and_no_empty_section(stations, options):
    page = report(loop(stations), stations=STATIONS[:-1], options=options)
    sections = re.findall(r'<section id="(\w+)">\s*<h2>.*?</h2>(.*?)</section>', page, re.DOTALL)
    for name, body in sections[:-1]:
        assert words(body), name
        assert not re.search(
            r"--[a-z]|_mgal|(?i:not stated|not recorded|there (is|are) none)|\bNone\b|\w\.[A-Z][a-z]",
            words(body),
        )
    assert set(re.findall(r'href="#(\w+)"', page)) == {name for name, _ in sections}


@pytest.mark.parametrize("basis", ["ties", "readings"])
def test_each_pair_of_stations_has_its_tie(basis):
    ties = words(report(loop("ABDBA") + loop("ABA", day=1), adjust_options={"basis": basis}), "ties")
    found = re.findall(r"([A-Z]) ([A-Z]) (\d) (\S+)", ties)
    assert [(a, b, int(n), round(float(mgal), 2)) for a, b, n, mgal in found] == [
        ("A", "B", 4, 0.8),
        ("B", "D", 2, 1.6),
    ]


def test_each_loop_has_the_one_verdict_and_each_meter_its_learned_figures():
    readings = [each for day in range(6) for each in loop("ABCDA", day=day)]
    readings[-6:] = [replace(each, reading_mgal=each.reading_mgal + 0.3) for each in readings[-6:]]
    survey = Survey.of(readings, stations=STATIONS, options=NO_TIDE)
    page, (meter,) = render_report(survey), survey.reductions()
    assert meter.verdicts[-1].verdict == "fail"
    assert all(each.message in words(page, "loops") for each in meter.verdicts)
    assert words(page, "loops").count("FAILED") == 2  # in the table, and over its plot
    assert "1 failed" in words(page, "summary")
    assert meter.model.message in words(page, "instruments")


def test_the_drift_is_explained_only_where_the_table_has_it():
    for route, has_drift in (("ABCA", True), ("ABC", False)):
        text = words(report(loop(route)), "loops")
        assert ("Drift µGal/day" in text, "The drift in the table" in text) == (has_drift, has_drift)


def test_good_work_reads_as_good():
    page = report(loop("ABCDEDCBA") + loop("ACEA", day=1), adjust_options={"weights": "stated"})
    assert "failed" not in words(page, "summary") + words(page, "adjustment")
    assert "better than assumed" in words(page, "adjustment")
    assert "#c8281e" not in page.partition("</style>")[2]


def test_a_campaigns_report_has_its_name_and_only_its_own_corrections(gravloop, tmp_path):
    spring, summer = loop("ABCBA"), loop("ABDBA", day=100)
    wrong = Exclude(meter="S265", readings=(summer[1].id,), excluded=True, author="crew 2", reason="a gust")
    path = journal_of(
        tmp_path / "office.sqlite",
        *spring,
        *summer,
        NameCampaign(name="Spring", start=START.date()),
        NameCampaign(name="Summer", start=date(2024, 6, 1)),
        Exclude(meter="S265", readings=(spring[0].id,), excluded=True, reason="a lorry passed"),
        wrong,
        Undo(action=wrong.id, author="the office"),
    )
    gravloop.json("report", path, "--campaign", "Summer", "-o", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "<h1>Summer</h1>" in page
    trail = words(page, "corrections")
    assert re.search(
        "crew 2 Exclude a reading of S265 at A, 2024-06-09 08:01 a gust undone by the office", trail
    )
    assert "lorry" not in trail
    assert "Spring" not in trail


def test_the_trail_omits_an_undone_import_and_the_imports_and_shifts_of_another_campaign(gravloop, tmp_path):
    spring, summer = loop("ABCBA"), loop("ABDBA", day=100)
    shifts = (
        Shift(meter="S265", seconds=3600, start=each[0].time, end=each[-1].time, reason=reason)
        for each, reason in ((spring, "winter time"), (summer, "summer time"))
    )
    path = journal_of(tmp_path / "office.sqlite", *spring, *summer, *shifts)
    (tmp_path / "foreign.csv").write_text("time,station,meter,reading_mgal\n2024-03-01T08:00Z,A,G1,3000\n")
    gravloop.json("import", tmp_path / "foreign.csv", "--into", path)
    gravloop.json("amend", path, "undo")
    for name, day in (("march.csv", "03-05"), ("july.csv", "07-05")):
        (tmp_path / name).write_text(f"time,station,meter,reading_mgal\n2024-{day}T08:00Z,A,G2,3{day[1]}00\n")
        gravloop.json("import", tmp_path / name, "--into", path)
    gravloop.json("report", path, "--until", "2024-04-01", "-o", tmp_path / "r.html")
    trail = words((tmp_path / "r.html").read_text(), "corrections")
    assert "winter time" in trail
    assert "summer time" not in trail
    assert "foreign" not in trail
    assert "march.csv" in trail
    assert "july.csv" not in trail


def test_an_empty_journal_gives_a_page_that_says_so(gravloop, tmp_path):
    gravloop.json("report", journal_of(tmp_path / "office.sqlite"), "-o", tmp_path / "r.html")
    assert "no readings yet. Its station list has 14 stations" in words((tmp_path / "r.html").read_text())
    assert "no readings yet" in words(render_report(Survey()))


def test_an_island_is_named_and_gets_no_number_while_the_rest_is_adjusted():
    warnings = []
    page = report(loop("ABCBA") + loop("XYX", day=1), warn=warnings.append)
    assert "3 of 5 stations adjusted" in words(page, "summary")
    assert "No tie leads from a reference station to X, Y" in words(page, "summary")
    assert "X 50.512000 4.000000 50.000 2 not adjusted" in words(page, "stations")
    assert any("X, Y" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("stations", "options", "cause"),
    [("A", {}, "no tie"), ("ABC", {}, "drift"), ("ABCBA", {"scale": True}, "scale of S265")],
)
def test_a_campaign_that_cannot_be_adjusted_says_why(stations, options, cause):
    summary = words(report(loop(stations), adjust_options=options), "summary")
    assert "Nothing could be adjusted" in summary
    assert cause in summary


def test_without_a_reference_values_are_relative_and_there_are_no_anomalies():
    page = report(loop("BCDCB"))
    assert "Gravity is relative to B" in words(page, "stations")
    assert 'id="anomalies"' not in page


def test_a_station_without_an_elevation_is_left_out_of_the_anomalies_whatever_the_meter_says():
    stations = [replace(each, elevation_m=None) if each.station == "B" else each for each in STATIONS]
    page = report([replace(reading, elevation_m=0.0) for reading in loop("ABCBA")], stations=stations)
    assert "Left out (no elevation): B." in words(page, "anomalies")


def test_an_occupation_without_its_tide_gives_no_result():
    page = report(loop("ABCBA"), stations=STATIONS[:2], options=Options())
    assert "the tide is missing" in words(page, "summary")
    assert "C 1 not adjusted" in words(page, "stations")
    assert "S265 1 C Not corrected" in words(page, "excluded")
    assert "2 of 3 stations adjusted" in words(page, "summary")


def test_a_tare_outlives_the_occupation_that_is_left_out(tmp_path):
    readings = [replace(r, station="Z") if r.station == "C" else r for r in loop("ABCBA")]
    tare = Break(meter="S265", what="tare", time=START + timedelta(minutes=50))
    survey = read_sources(journal_of(tmp_path / "j.sqlite", *readings, tare), tide="harmonic")
    assert [o.station for o in survey.occupations() if o.after_tare] == ["Z"]
    adjusted = analyse(survey, {"drift_per": "pooled"}, {}).adjusted
    assert [(o.station, o.run) for o in adjusted] == [("A", 0), ("B", 0), ("B", 1), ("A", 1)]


def test_what_was_excluded_or_changed_is_listed_with_its_reason(gravloop, tmp_path):
    readings = loop("ABCBA")
    readings[4] = replace(readings[4], reading_mgal=readings[4].reading_mgal + 0.5)
    path = journal_of(
        tmp_path / "office.sqlite",
        *readings,
        Exclude(meter="S265", readings=(readings[0].id,), excluded=True, reason="a lorry passed"),
        Rename(meters=("S265",), old="C", new="D"),
        Shift(meter="S265", seconds=-3600),
        Note(text="Gale", time=START),
        Damaged(meter="S265", data=b"41\xff0.1", cause="line noise"),
    )
    gravloop.json("report", path, "-o", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    excluded = words(page, "corrections") + words(page, "excluded")
    for each in (
        "a lorry passed",
        "Outlier: +500 µGal",
        "Rename every C to D",
        "Shift S265 by -1 h",
        "Gale",
        r"line noise 41\xff0.1",
    ):
        assert each in excluded


def test_the_quoted_command_makes_the_same_file_again(gravloop, tmp_path):
    path, output = journal_of(tmp_path / "my office.sqlite", *loop("ABCBA")), tmp_path / "r.html"
    listed = tmp_path / "stations.csv"
    listed.write_text("station,latitude,longitude,elevation_m\nB,50.6,4.1,77\n")
    gravloop.run(
        "report", path, "--stations", listed, "--basis", "readings", "--title", "Crew's <day>", "-o", output
    )
    first = output.read_text()
    output.unlink()
    command = html.unescape(re.sub("<[^>]*>", "", re.search("<pre>(.*)</pre>", first)[1]))
    gravloop.run(*shlex.split(command)[1:])
    assert output.read_text() == first
    assert "Least squares on readings" in words(first)
    assert hashlib.sha256(listed.read_bytes()).hexdigest() in first
    assert "a journal of 16 records" in first


def test_the_report_never_takes_the_place_of_data(gravloop, tmp_path):
    path = journal_of(tmp_path / "office.sqlite", *loop("ABA"))
    assert "another name" in gravloop.refused("report", path, "-o", path)
    assert "cannot be written" in gravloop.refused("report", path, "-o", tmp_path / "nowhere" / "r.html")
    assert len(gravloop.json("readings", path)["readings"]) == 9


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_in_a_browser_text_stays_text_nothing_is_fetched_and_a_phone_is_wide_enough(tmp_path):
    from playwright.sync_api import sync_playwright

    readings = [
        replace(r, meter=HOSTILE, station=HOSTILE if r.station == "B" else r.station) for r in loop("ABCBA")
    ]
    about = About(title=HOSTILE, description=HOSTILE, organisation="\udcff", levelling=HOSTILE)
    stations = [*STATIONS, replace(STATIONS[1], station=HOSTILE, name=HOSTILE)]
    path = tmp_path / "r.html"
    path.write_bytes(report(readings, stations=stations, about=about, arguments=[HOSTILE * 3]).encode())
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, requests = browser.new_page(viewport={"width": 360, "height": 700}), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert requests == [path.as_uri()]
        assert page.locator("script, img, link").count() == 0
        assert page.inner_text("h1") == HOSTILE.replace("\u202e", "\\u202e")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("#summary .map svg:visible").count() == 1


def test_an_unsettled_conflict_is_in_the_summary_without_its_command(gravloop, tmp_path):
    path = tmp_path / "office.sqlite"
    for crew, gravity_mgal, readings in (("van-1", 981100.0, loop("ABCBA")), ("van-2", 981100.25, [])):
        with Journal.open(tmp_path / crew, agent=crew) as journal:
            listed = (replace(STATIONS[0], gravity_mgal=gravity_mgal),)
            journal.append(
                [SettingsRecord(author="agent", stations=listed, options=NO_TIDE), *readings], START
            )
        gravloop.json("import", tmp_path / crew, "--into", path)
    (conflict,) = [each for each in gravloop.json("check", path)["findings"] if each["code"] == "conflict"]
    gravloop.json("report", path, "-o", tmp_path / "r.html")
    summary = words((tmp_path / "r.html").read_text(), "summary")
    assert conflict["message"].partition(" Choose ")[0] in summary
    assert "amend" not in summary


def test_a_network_of_given_ties_alone_has_its_stations_ties_and_map(gravloop, tmp_path):
    (ties := tmp_path / "ties.csv").write_text("from,to,difference_mgal\nA,B,1.002\nB,C,2.001\nA,C,3.000\n")
    (listed := tmp_path / "s.csv").write_text(
        "station,latitude,longitude,gravity_mgal\nA,50,4,981100\nB,50.1,4,\nC,50,4.1,\n"
    )
    gravloop.json("report", ties, "--stations", listed, "-o", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "3 of 3 stations adjusted" in words(page, "summary")
    assert "A B 1 +1.0010 +1.0020 -1.0" in words(page, "ties")
    assert "Map of 3 stations" in page
    assert "1900" not in words(page)


def test_terrain_reaches_the_table_the_contours_and_the_particulars(tmp_path):
    pytest.importorskip("rasterio")
    heights = 50 + np.abs(np.arange(200) - 90.0) * np.ones((200, 1))
    model = write_model(tmp_path / "valley.tif", heights, "EPSG:4326", (3.92, 50.6), 0.001)
    page = report(loop("ABCDEFGHIJKLA"), anomaly_options={"terrain": model, "terrain_radius_m": 2000})
    assert "Bouguer Terrain Complete" in words(page, "anomalies")
    assert "Complete Bouguer anomaly in mGal" in words(page, "anomalies")
    assert "Terrain from valley.tif to 2000 m" in words(page, "submission")
