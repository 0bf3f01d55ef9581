import pytest
from hypothesis import given, strategies as st
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.formats.bgi import is_bgi, read_bgi
from gravloop.formats.bgi_writing import write_bgi
from gravloop.model import Station

ADELAIDE = Station(
    station="007",
    latitude=-34.9231,
    longitude=138.6,
    elevation_m=85.0,
    gravity_mgal=979706.66,
    gravity_sd_mgal=0.01,
)
# Every field is filled to its width where it can be, so that nothing but its columns sets it apart.
LAKE = "".join(
    [
        *["61020001", "-3492310", "-13860000", " 3", " 1", "1", "   -2850", " 8", " 3", " 1", "    8025"],
        *["979706660", "-12345", "-23456", " 10", " 12", "   135", " 4", "2670", " 3", "-14000", "123456"],
        *[" 47", " 61", "0", "1", "AB-1234", "    17"],
    ]
)


def sea_record(*, gravity="980150000", free_air=" -1898", eotvos="  579", validity="1"):
    """At 40° N, where GRS67 is 980168.98 mGal."""
    return "".join(
        [
            *["61020002", " 4000000", "   500000", " 3", " 7", "2", "       0", " 1", " 4", " 3", "  200000"],
            *[gravity, free_air, " 11877", " 10", " 12", "      ", " 0", "    ", "50", " 5", "     0"],
            *["451234567", "100", eotvos, " 33", "0", validity, "  L7-12", "   305", "  7", "123456", " "],
        ]
    )


def read_eol(data, name):
    return [replace(each, bgi_record=None) for each in read_bgi(data, name=name)[0]]


def read(text, encoding="ascii"):
    return read_eol(text.encode(encoding), name="data.eol")


def write_eol(stations, **options):
    return write_bgi(stations, "eol", **options)


def test_each_value_is_written_in_the_bulletins_columns():
    record, end = write_eol([ADELAIDE]).decode().split("\n")
    assert (len(record), end) == (126, "")
    wanted = {
        (9, 16): "-3492310", (17, 25): " 13860000", (31, 38): "    8500", (39, 40): " 1", (45, 52): " " * 8,
        (53, 61): "979706660", (62, 67): "   653", (68, 73): "  -298", (92, 93): " 1", (114, 120): "    007",
        (121, 126): "     1",
    }  # fmt: skip
    assert {(first, last): record[first - 1 : last] for first, last in wanted} == wanted


def test_a_full_record_is_read_by_its_columns():
    assert len(LAKE) == 126
    assert read(LAKE) == [
        Station(
            station="AB-1234",
            latitude=-34.9231,
            longitude=-138.6,
            elevation_m=-28.5,
            gravity_mgal=979706.66,
            gravity_sd_mgal=0.1,
            elevation_type=8,
            depth_m=80.25,
        )
    ]


@given(
    st.text("AZaz09.-_#", min_size=1, max_size=7),
    st.integers(3_000_000, 4_000_000),
    st.integers(-18_000_000, 18_000_000),
    st.integers(-40_000, 100_000),
    st.integers(979_600_000, 979_900_000),
    st.sampled_from([None, *range(2, 12)]),
)
def test_a_station_survives_a_round_trip(name, latitude, longitude, elevation_cm, gravity_ugal, code):
    station = Station(
        station=name,
        latitude=latitude / 1e5,
        longitude=longitude / 1e5,
        elevation_m=elevation_cm / 100,
        gravity_mgal=gravity_ugal / 1000,
        elevation_type=code,
        depth_m=12.5 if code else None,
    )
    data = write_eol([station])
    assert is_bgi(data)
    assert read_eol(data, name="x") == [station]


@pytest.mark.parametrize(
    ("sd_mgal", "code"), [(None, 0), (0.0, 1), (0.01, 1), (0.011, 2), (0.5, 4), (20, 10), (21, 11)]
)
def test_a_standard_deviation_becomes_its_accuracy_class(sd_mgal, code):
    assert int(write_eol([replace(ADELAIDE, gravity_sd_mgal=sd_mgal)])[91:93]) == code


def test_a_longitude_past_180_is_written_as_west():
    assert write_eol([replace(ADELAIDE, longitude=350.0)])[16:25] == b" -1000000"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"station": "10031601"}, "10031601 does not fit"),
        ({"station": "Võiste"}, "ASCII"),
        ({"station": "A\nB"}, "ASCII"),
        ({"gravity_mgal": 978000.0}, "free-air anomaly of 007"),
        ({"elevation_type": 21, "depth_m": 50.0}, "at sea"),
    ],
)
def test_a_value_that_does_not_fit_is_an_error(change, words):
    with pytest.raises(InputError, match=words):
        write_eol([replace(ADELAIDE, **change)])


def test_stations_with_long_names_can_go_by_number():
    data = write_eol([replace(ADELAIDE, station=name) for name in ("Norton Summit", "Võiste")], names=False)
    assert [each.station for each in read_eol(data, name="x")] == ["1", "2"]


def test_a_station_without_an_elevation_is_never_dropped_in_silence():
    stations, warnings = [replace(ADELAIDE, station="B", elevation_m=None), ADELAIDE], []
    assert write_eol(stations, warn=warnings.append) == write_eol([ADELAIDE])
    assert warnings == ["Left out (no elevation): B."]
    with pytest.raises(InputError, match="no elevation"):
        write_eol(stations)
    with pytest.raises(InputError, match="no elevation"):
        write_eol(stations[:1], warn=warnings.append)


@pytest.mark.parametrize(
    ("layout", "encoding"),
    [
        ("{}\r\n{}\r\n\x1a", "ascii"),
        ("{}\r{}", "ascii"),
        ("# from the BGI\n\n{}   \n\n{}\n\n", "utf-8-sig"),
        ("{}\r\n{}\r\n", "utf-16"),
        ("{}{}", "ascii"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(layout, encoding):
    other = write_eol([ADELAIDE]).decode().rstrip("\n")
    text = layout.format(other, LAKE)
    assert is_bgi(text.encode(encoding))
    assert read(text, encoding) == [ADELAIDE, *read(LAKE)]


def test_a_blank_field_is_missing_and_not_zero():
    (station,) = read(LAKE[:8] + " " * 17 + LAKE[25:30] + " " * 8 + LAKE[38:])
    assert (station.latitude, station.longitude, station.elevation_m) == (None, None, None)


def test_repeated_names_stay_apart():
    assert [each.station for each in read(f"{LAKE}\n{LAKE}\n")] == ["AB-1234/1", "AB-1234/2"]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (LAKE[1:] + "\n", "columns"),
        (" " + LAKE + "\n", "127 characters"),
        (LAKE[:55] + "O" + LAKE[56:] + "\n", "gravity in columns 53-61"),
        (LAKE[:8] + " 9100000" + LAKE[16:] + "\n", "latitude in columns 9-16 is 91"),
        (LAKE[:38] + "12" + LAKE[40:] + "\n", "elevation type"),
        (LAKE[:117], "ends after 117"),
        (LAKE + "0" * 20 + "\n", "separate files"),
    ],
)
def test_a_damaged_record_is_refused_with_its_line(second, words):
    with pytest.raises(InputError, match=f"data.eol, line 2: .*{words}"):
        read(f"{LAKE}\n{second}")


@pytest.mark.parametrize(
    "data", [b"", b"station,gravity_mgal\nA,979706660\n", b"1 " * 200, bytes(range(256))]
)
def test_other_files_are_not_taken_for_eol(data):
    assert not is_bgi(data)


@pytest.mark.parametrize(("record", "name"), [(LAKE, "a.eol"), (sea_record(), "a.eos")])
def test_a_file_keeps_every_field_through_the_command(gravloop, tmp_path, record, name):
    validity, number = (112, slice(113, 120)) if name == "a.eol" else (122, slice(123, 130))
    lapsed = record[:validity] + "3" + record[validity + 1 :]
    nameless = record[: number.start] + " " * 7 + record[number.stop :]
    (source := tmp_path / "in.txt").write_text(f"{record}\n{lapsed}\n{nameless}\n{record}\n")
    result = gravloop.json("anomalies", source, "-o", tmp_path / name)
    assert (tmp_path / name).read_text() == source.read_text()
    assert len(result["stations"]) == 3


def test_a_new_gravity_value_renews_the_anomalies_and_keeps_the_rest():
    (station,), _ = read_bgi(LAKE.encode(), name="x")
    record = write_eol([replace(station, gravity_mgal=979700.0)]).decode()
    assert record[52:61] == "979700000"
    assert (
        record[61:73] == write_eol([replace(station, gravity_mgal=979700.0, bgi_record=None)]).decode()[61:73]
    )
    assert (record[:52], record[73:126]) == (LAKE[:52], LAKE[73:])
    assert write_eol([replace(station, elevation_m=-20.0)])[79:91] == b"       0    "  # out of date


@pytest.mark.parametrize(
    ("validity", "gravity", "words"), [("3", None, "lapsed"), ("2", 980150.0, "doubtful")]
)
def test_a_lapsed_record_gives_no_gravity_and_a_doubtful_one_is_named(validity, gravity, words):
    (station,), (warning,) = read_bgi(sea_record(validity=validity).encode(), name="x")
    assert station.gravity_mgal == gravity
    assert words in warning
    assert "L7-12" in warning


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (sea_record(), None),
        (sea_record(gravity="980092100"), "Eötvös correction was added"),
        (sea_record(free_air=" " * 6), "taken to include the Eötvös correction"),
    ],
)
def test_the_eotvos_correction_of_a_sea_record_counts_once(record, words):
    (station,), warnings = read_bgi(record.encode(), name="x")
    assert (station.gravity_mgal, station.elevation_type, station.depth_m) == (980150.0, 21, 2000.0)
    assert [words in each for each in warnings] == ([True] if words else [])


def test_a_moving_ship_is_written_with_its_speed_and_its_eotvos_correction():
    ship = Station(
        station="L7-12", latitude=40.0, longitude=5.0, gravity_mgal=980092.11,
        elevation_type=21, depth_m=2000.0,
        speed_knots=10.0, course_deg=90.0,
    )  # fmt: skip
    record = write_bgi([ship], "eos").decode().rstrip("\n")
    assert (len(record), record[38:40], record[110:118], record[123:130]) == (
        146,
        " 1",
        "100  579",
        "  L7-12",
    )
    (again,), warnings = read_bgi(record.encode(), name="x")
    assert (again.gravity_mgal, warnings) == (pytest.approx(980150.0, abs=0.005), [])
    with pytest.raises(InputError, match="not at sea"):
        write_bgi([ADELAIDE], "eos")
