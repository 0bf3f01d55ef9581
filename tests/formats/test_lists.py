"""Station lists, dial tables and wave groups."""

import pytest

from gravloop.errors import InputError
from gravloop.formats.bgi_writing import write_bgi
from gravloop.formats.dial_table import read_dial_table
from gravloop.formats.stations import read_stations
from gravloop.formats.wave_groups import read_wave_groups
from gravloop.model import Station
from gravloop.parameters import DialRow, WaveGroup

DIALS = (
    "counter_reading,value_mgal,interval_factor\n100,104.10,1.0412\n200,208.22,1.0415\n300,312.37,1.0415\n"
)
GROUPS = "wave,from_cpd,to_cpd,factor,phase_deg\nO1,0.9,0.95,1.154,0.1\nM2,1.9,1.95,1.186,-2.5\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "list.csv").write_text(text, encoding="utf-8")
        return tmp_path / "list.csv"

    return save


def test_a_list_with_a_crews_own_headings(saved):
    text = "Site;Description;Lat;Long;Elev (ft);g (m/s²);SD µGal;VGG [mGal/m];Elevation type;Depth\n"
    text += "007;Porch;-34,9231;138,6;100;9,7970666;5;0,2951;2;12,5\n"
    wanted = Station(
        station="007",
        name="Porch",
        latitude=-34.9231,
        longitude=138.6,
        elevation_m=30.48,
        gravity_mgal=979706.66,
        gravity_sd_mgal=0.005,
        gradient_ugal_per_m=295.1,
        elevation_type=2,
        depth_m=12.5,
    )
    assert read_stations(saved(text)) == ([wanted], [])


@pytest.mark.parametrize("heading", ["station", "Name", "ID"])
def test_a_list_of_bare_names(saved, heading):
    names = ["007", "12.1", "12.10", "1E5"]
    assert read_stations(saved("\n".join([heading, *names])))[0] == [Station(station=name) for name in names]


@pytest.mark.parametrize(
    "row",
    [
        *(
            "-0.5125;-70.25",
            "0.5125 S;70.25W",
            "S0,5125;W 70,25",
            "−0.5125°;(70.25)",
            "0°30'45\"S;70°15'00\"W",
        ),
        *("0º 30′ 45″ s;70° 15′ w", "-0 30 45;-70:15:00", "S 0°30.75';70d15m W"),
    ],
)
def test_south_and_west_in_every_spelling(saved, row):
    (station,), _ = read_stations(saved(f"station;lat;lon\nA;{row}\n"))
    assert (station.latitude, station.longitude) == (-0.5125, -70.25)


def test_a_heading_may_give_the_side(saved):
    (station,), _ = read_stations(saved("station,Latitude (°S),Longitude W\nA,33.4,70.6\n"))
    assert (station.latitude, station.longitude) == (-33.4, -70.6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lat,lon\nA,138.6,-34.9", "swapped"),
        ("lat,lon\nA,3.9E,50.4N", "swapped"),
        ("lat,lon\nA,-50.4N,3.9E", "both a minus and N"),
        ("lat,lon\nA,50 61 00,3.9", "not an angle"),
        ("lat,lon\nA,50.4,", "needs both"),
        ("elevation\nA,-9999", "not known"),
        ("gravity_mgal\nA,9.8112", "m/s²"),
        ("gravity_mgal\nA,981.12", "like Gal"),
        ("gravity_mgal\nA,981123456", "µGal"),
        ("gravity_mgal\nA,9811234.56", "µm/s²"),
        ("gravity_mgal\nA,0\nB,981123.456", "no reference"),
        ("gradient\nA,0.3086", "gradient_mgal_per_m"),
    ],
)
def test_a_wrong_unit_or_position_is_refused(saved, text, words):
    with pytest.raises(InputError, match=f"line 2.*{words}"):
        read_stations(saved(f"station,{text}\n"))


def test_a_local_datum_a_falling_gradient_and_a_large_sd_are_taken_with_warnings(saved):
    (station,), warnings = read_stations(saved("station,gravity,gradient,sd\nA,1000,-290,8\n"))
    assert (station.gravity_mgal, station.gradient_ugal_per_m, len(warnings)) == (1000, 290, 3)


def test_rows_of_one_station_are_joined_unless_they_disagree(saved):
    text = "station,elevation_m,gravity_mgal\nA,85,\nA,85,981000\n"
    assert read_stations(saved(text))[0] == [Station(station="A", elevation_m=85, gravity_mgal=981000)]
    with pytest.raises(InputError, match="line 4: station A is also in line 2, with another elevation_m"):
        read_stations(saved(text + "A,86,\n"))


def test_an_eol_file_is_a_station_list(saved):
    station = Station(station="A1", latitude=50.5, longitude=3.9, elevation_m=85, gravity_mgal=981100.5)
    (found,), _ = read_stations(saved(write_bgi([station], "eol").decode()))
    assert (found.station, found.latitude, found.gravity_mgal) == ("A1", 50.5, 981100.5)


@pytest.mark.parametrize(
    "text",
    [
        DIALS,
        "Counter Reading;Value in Milligals;Factor for Interval\n"
        "300;312,37;\n200;208,22;1,0415\n100;104,1;1,0412",
        "TABLE 1, meter G-191\n\n 100  104.10  1.0412\n 200  208.22  1.0415\n 300  312.37  1.0415\n",
    ],
)
def test_a_dial_table_as_it_is_typed(saved, text):
    wanted = (DialRow(100, 104.1, 1.0412), DialRow(200, 208.22, 1.0415), DialRow(300, 312.37, 1.0415))
    assert read_dial_table(saved(text)) == wanted


def test_a_dial_table_without_factors_is_interpolated(saved):
    rows = read_dial_table(saved("counter,mGal\n100,104.10\n200,208.22\n"))
    assert [row.interval_factor for row in rows] == pytest.approx([1.0412, 1.0412])


@pytest.mark.parametrize(
    ("old", "new", "words"), [("208.22", "208.82", "leads to 208.220"), ("200,", "100,", "too")]
)
def test_a_mistyped_row_of_a_dial_table_is_found(saved, old, new, words):
    with pytest.raises(InputError, match=f"line 3.*{words}"):
        read_dial_table(saved(DIALS.replace(old, new)))


def test_wave_groups_in_degrees_an_hour(saved):
    text = "From [deg/h]\tTo [deg/h]\tWave\tDelta\tPhase lead\n"
    text += "28,5\t29,25\tM2\t1,186\t-2,5\n13,5\t14,25\tO1\t1,154\t0,1\n"
    wanted = (WaveGroup("O1", 0.9, 0.95, 1.154, 0.1), WaveGroup("M2", 1.9, 1.95, 1.186, -2.5))
    assert read_wave_groups(saved(text)) == read_wave_groups(saved(GROUPS)) == wanted


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("M2,1.9", "M2,0.94", "overlaps O1"), ("1.95", "1.8", "ends before"), ("1.95", "29.25", "cycles a day")],
)
def test_impossible_wave_groups_are_refused(saved, old, new, words):
    with pytest.raises(InputError, match=f"line 3.*{words}"):
        read_wave_groups(saved(GROUPS.replace(old, new)))


def test_a_journal_in_place_of_a_station_list_is_told_the_way_there(gravloop, tmp_path):
    book, journal = tmp_path / "book.csv", tmp_path / "office.sqlite"
    book.write_text("time,station,meter,reading_mgal\n2021-04-23T08:00Z,A,M,5325.738\n")
    gravloop.json("import", book, "--into", journal)
    with pytest.raises(InputError, match="export JOURNAL --table stations"):
        read_stations(journal)


@pytest.mark.parametrize("header", ["From,To,Factor\n", ""])
def test_a_dial_table_of_intervals_is_added_up(saved, header):
    rows = read_dial_table(saved(header + "100,200,1.04\n200,300,1.05\n300,600,1.06\n"))
    assert [(row.counter_reading, row.value_mgal) for row in rows] == [
        (100, 104),
        (200, 208),
        (300, 313),
        (600, 631),
    ]


def test_intervals_with_a_gap_are_refused(saved):
    with pytest.raises(InputError, match=r"line 2: .*must end where the next begins"):
        read_dial_table(saved("from,to,factor\n100,200,1.04\n300,400,1.05\n"))
