"""The columns of each kind of table, and the headings that people give them."""

from __future__ import annotations

from collections.abc import Mapping, Set

from gravloop.advice.about_files import NO_SUCH_FIELD
from gravloop.errors import InputError, suggestion
from gravloop.formats import quantities
from gravloop.formats.ties import TIES
from gravloop.tables.columns import METRES, MGAL, STATION, Column, Layout, needing
from gravloop.tables.projection import PROJECTED_COLUMNS
from gravloop.tables.times import TIME_COLUMNS, has_times

# These are read only from gravloop's own exports: in a crew's book, `serial` or `rejected` may mean anything.
OWN_NUMBERS = (
    "signal_sd",
    "duration_s",
    "tilt_x_arcsec",
    "tilt_y_arcsec",
    "temperature_mk",
    "meter_tide_ugal",
)
OWN_COUNTS = ("samples", "rejected")
OWN_TEXTS = ("id", "serial", "instrument", "occupation", "assumed")
NAMING_COLUMNS = ("station", "id", "name")
_GRADIENT_UNITS = {
    "ugalperm": 1, "ugalm": 1, "microgalm": 1, "mgalperm": 1000, "mgalm": 1000,
    "ugalpercm": 100, "ugalcm": 100, "nms2m": 0.1, "eotvos": 0.1,
}  # fmt: skip
_CHANGE_UNITS = {
    f"{unit}{per}": factor
    for unit, factor in (("ugal", 1), ("microgal", 1), ("mgal", 1000), ("nms2", 0.1))
    for per in ("peryear", "year", "peryr", "yr", "y", "a")
}
_PER_DAY = {"cpd": 1, "cyclesperday": 1, "cph": 24, "degh": 1 / 15, "degperh": 1 / 15}


def _book_lacks(found: Set[str]) -> list[str]:
    present = {
        "time": has_times(set(found)),
        "station": bool(found & {"station", "name"}),
        "reading_mgal or dial": bool(found & {"reading_mgal", "dial"}),
    }
    return [name for name, there in present.items() if not there]


FIELD_BOOK = Layout(
    "field book",
    (
        *TIME_COLUMNS,
        *(STATION, quantities.LATITUDE, quantities.LONGITUDE, quantities.ELEVATION),
        *(quantities.LINE, *PROJECTED_COLUMNS),
        Column("name", "stationname sitename pointname"),
        Column(
            "meter",
            "meterid metername meterno metersn meterserial gravimeter gravimetre gravitymeter instr "
            "instrumentid instrumentsn gerat sn?",
        ),
        Column(
            "reading_mgal",
            "reading meterreading rdg lecture ablesung gravity? grav? g? value? rawgrav?",
            MGAL,
        ),
        Column("dial", "dial dialreading counter counterreading counterunits readingcu", {"cu": 1, "div": 1}),
        Column("signal_mv", "signal feedback voltage beam? galvo?", {"mv": 1, "v": 1000}),
        Column("signal_hz", "frequency freq feedbackhz", {"hz": 1, "khz": 1000}),
        Column("signal_mgal", "feedbackmgal", {"mgal": 1}),
        Column("sd_mgal", "sd stdev stddev std sigma standarddeviation error? err? uncertainty?", MGAL),
        Column(
            "height_m",
            "height instrumentheight instheight instrheight meterheight hi ih hauteur ht? h?",
            METRES,
        ),
        Column(
            "pressure_hpa",
            "pressure airpressure press baro pression luftdruck p?",
            {"hpa": 1, "mbar": 1, "mb": 1, "kpa": 10, "pa": 0.01, "mmhg": 1.333224, "inhg": 33.86389},
        ),
        Column("loop", "loopid loopno loopnumber"),
        Column("excluded", "exclude omit ignore inactive?"),
        Column("used", "use usereading active include included keep? valid??"),
        Column("tare", "aftertare"),
        Column("note", "notes comment? comments? remark? remarks? bemerkung? remarque?"),
        Column("step"),
        Column("mean_mgal"),
        Column("tide", "tidemgal tideugal tidecorrection tidecorr tidecorrectionmgal etc"),
        Column("tide_corrected", "tcgrav"),
        *(Column(name, units={}) for name in OWN_NUMBERS + OWN_COUNTS),
        *map(Column, OWN_TEXTS),
    ),
    _book_lacks,
    "time,station,meter,reading_mgal",
)


def _list_lacks(found: Set[str]) -> list[str]:
    return [] if found & set(NAMING_COLUMNS) else ["station"]


STATION_LIST = Layout(
    "station list",
    (
        *(STATION, quantities.LATITUDE, quantities.LONGITUDE),
        *(quantities.LINE, *PROJECTED_COLUMNS),
        Column("id", "no? nr? number?"),
        Column("name", "stationname sitename pointname nom nombre description? place?"),
        Column(
            "elevation_m", f"{quantities.ELEVATIONS} height? hohe? hoehe? h? z? heightellipsoidal?", METRES
        ),
        Column(
            "gradient_ugal_per_m",
            "gradient verticalgradient gravitygradient vgg vg dgdh dgdz",
            _GRADIENT_UNITS,
        ),
        Column(
            "gravity_mgal",
            "gravity referencegravity absolutegravity observedgravity gobs gabs gref schwere grav? g?",
            MGAL,
        ),
        Column(
            "gravity_sd_mgal", "gravitysd gsd sdg sd? stdev? stddev? std? sigma? uncertainty? error?", MGAL
        ),
        Column("gradient_sd_ugal_per_m", "gradientsd sdgradient gradienterror vggsd sdvgg", _GRADIENT_UNITS),
        Column(
            "reference_height_m",
            "referenceheight refheight gravityheight transferheight heightabovemark",
            METRES,
        ),
        Column("reference_date", "refdate gravitydate epoch? date?? year???", dispensable=True),
        Column(
            "change_ugal_per_year",
            "yearlychange annualchange gravitychange gdot gravityrate gravitytrend",
            _CHANGE_UNITS,
        ),
        Column("speed_knots", "shipspeed knots sog", {}),
        Column("course_deg", "course cog", {}),
        Column("elevation_type", "elevtype", {}),
        Column("depth_m", "depth supplementalelevation", METRES),
        Column("gravity_datum"),
        Column("height_system"),
    ),
    _list_lacks,
    "station,latitude,longitude,elevation_m,gravity_mgal,gravity_sd_mgal",
)


def _dial_table_lacks(found: Set[str]) -> list[str]:
    needed = ["counter_reading"] if {"to", "interval_factor"} <= found else ["counter_reading", "value_mgal"]
    return [name for name in needed if name not in found]


DIAL_TABLE = Layout(
    "dial table",
    (
        Column(
            "counter_reading",
            "counter counterfrom dialfrom counterunits dial dialreading reading? cu? from? start? lower?",
            {"cu": 1},
        ),
        Column("to", "counterto dialto end? upper?", {"cu": 1}),
        Column("value_mgal", "value mgal milligal milligals valueinmilligals gravity?", MGAL),
        Column("interval_factor", "factor factorforinterval interval? scale?", {}),
    ),
    _dial_table_lacks,
    "counter_reading,value_mgal,interval_factor",
    headless=("counter_reading", "value_mgal", "interval_factor"),
)


WAVE_GROUPS = Layout(
    "table of wave groups",
    (
        Column("wave", "group wavegroup name? symbol? tide? constituent?"),
        Column("from_cpd", "from fromfrequency freqfrom fmin minfreq start? lower?", _PER_DAY),
        Column("to_cpd", "to tofrequency freqto fmax maxfreq end? upper?", _PER_DAY),
        Column("factor", "delta amplitudefactor amplfactor amplfac gravimetricfactor deltafactor δ", {}),
        Column("phase_deg", "phase phaselead lead kappa κ", {"deg": 1, "degrees": 1}),
    ),
    needing("wave", "from_cpd", "to_cpd", "factor", "phase_deg"),
    "wave,from_cpd,to_cpd,factor,phase_deg",
)


def check_fields(columns: Mapping[str, str]) -> None:
    """Refuse a FIELD of --column that no field book, station list or table of ties has."""
    layouts = (FIELD_BOOK, STATION_LIST, TIES)
    for name in columns:
        if not any(layout.field_named(name) for layout in layouts):
            known = {column.name for layout in layouts for column in layout.columns}
            raise InputError(f"{NO_SUCH_FIELD} {name[:40]}. {suggestion(name, known)}")
