"""What the page asks for before it sends each kind of change."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

from gravloop import parameters
from gravloop.network import method


class Field(NamedTuple):
    name: str
    label: str
    kind: Literal["text", "number", "date", "words", "numbers"] = "text"
    """The last two are lists, typed with commas between."""
    required: bool = False
    choices: Sequence[tuple[object, str]] = ()


class Form(NamedTuple):
    title: str
    """If it is empty, the button's label is the title."""
    fields: Sequence[Field] = ()
    text: str = ""
    verb: str | None = None
    """If it differs from the form's name."""
    route: str = "api/v1/amend"
    """Only `amend` takes a verb."""
    sends_file: bool = False
    """The file that was previewed is the request's body, and the values go into its address."""
    asks_reason: bool = True
    within: str | None = None
    """The key under which the fields are sent, where they are a set of options."""
    together: Sequence[str] = ()
    """The fields that are all sent when one of them is changed."""


def _choice(name: str, label: str, words: Any) -> Field:
    return Field(name, label, choices=[(word, word) for word in get_args(words)])


_HEIGHT = Field("height_m", "Height of the meter's top above the mark, m", "number")
_DAYS = (
    Field("start", "First day", "date", True),
    Field("end", "Last day, if not until the next begins", "date"),
)
_SCOPES = ("loop", "this loop"), ("onward", "this loop and all later ones"), ("all", "all of them")
_DEGREES = (1, "1: one factor"), (2, "2: quadratic in the reading"), (3, "3: cubic in the reading")
_STATION_KEYS = (
    ("station", "station: one name on all lines"),
    ("line-station", "line-station: 7 on line 2 is 2/7"),
)
_TIDES = (
    ("harmonic", "harmonic: the most exact"),
    ("longman", "longman: Longman's formulas"),
    ("meter", "meter: the meter's own"),
    ("none", "none: for a field book that has the tide already"),
)
_NOTE_HEIGHTS = (None, "not used"), *((unit, f"in {unit}") for unit in get_args(parameters.HeightUnit))
_LCR_METHODS = (
    (None, "whichever fits the sequence"),
    *((word, word) for word in get_args(parameters.LcrMethod)),
)
_CG5_SAMPLES = (
    ("meter", "meter: its own reading"),
    ("mean", "mean of the samples"),
    ("tapered", "tapered mean"),
)
_JOURNALLED = "The journal keeps these choices. They hold for every campaign, download and report."
FORMS = {
    "exclude": Form("Exclude", text="An excluded reading stays in the journal, and counts in no result."),
    "restore": Form("Restore"),
    "rename": Form("Rename", [Field("new", "The right station", required=True)]),
    "height": Form("Set the height", [_HEIGHT._replace(required=True)]),
    "move": Form(
        "The meter had moved",
        [Field("station", "To the station", required=True), _HEIGHT],
        "This reading and the rest of its occupation were taken at another station. No tare is marked.",
    ),
    "start": Form("Take the earlier readings in"),
    "tare": Form("Mark a tare", text="The meter jumped on the way here, so that tie is not used."),
    "no_tare": Form("Take the tare away", verb="tare"),
    "loop": Form("Start a new loop"),
    "shift": Form("Shift the times", [Field("hours", "Hours to add", "number", True)]),
    "shift_loop": Form(
        "Shift the times",
        [
            Field("hours", "Hours to add; negative if the clock was ahead", "number", True),
            Field("scope", "Which of this meter's readings", choices=_SCOPES),
        ],
        verb="shift",
    ),
    "select": Form("Prefer this closure", text="Its ties count in place of those of overlapping closures."),
    "note": Form("Write a note", [Field("text", "Note", required=True)], asks_reason=False),
    "position": Form(
        "Set the position",
        [
            Field("latitude", "Latitude, degrees north", "number"),
            Field("longitude", "Longitude, degrees east", "number"),
            Field("elevation_m", "Elevation, m", "number"),
        ],
        verb="station",
        together=("latitude", "longitude"),
    ),
    "reference": Form(
        "Set a reference value",
        [
            Field("gravity_mgal", "Gravity at the mark, mGal", "number", True),
            Field("gravity_sd_mgal", "Its standard deviation, mGal", "number"),
        ],
        verb="station",
    ),
    "gradient": Form(
        "Set the gradient",
        [Field("gradient_ugal_per_m", "Vertical gradient, µGal/m (308.6 is normal)", "number", True)],
        verb="station",
    ),
    "station": Form("Correct the station"),
    "scale": Form(
        "Set the scale",
        [
            Field("scale", "Scale", "number", True),
            Field("valid_from", "From, if not for all readings", "date"),
            Field("valid_until", "Until", "date"),
        ],
        together=("scale", "valid_from", "valid_until"),
    ),
    "constants": Form(
        "Set the meter's constants",
        [
            Field("factor", "An LCR's factor, mGal for each counter unit", "number"),
            Field("null_signal_hz", "An LCR's frequency at null, Hz", "number"),
            Field("sensor_below_top_m", "The sensor's depth below the top, m", "number"),
        ],
        "What is left empty stays as it is.",
    ),
    "dial_table": Form("Keep the dial table", [Field("meter", "Meter", required=True)], verb="constants"),
    "import": Form("Keep the file", route="api/v1/import", sends_file=True),
    "table": Form(
        "Apply the table", text="One Undo takes all of it back.", route="api/v1/table", sends_file=True
    ),
    "redial": Form("Correct the dial", [Field("dial", "The right dial value", "number", True)]),
    "campaign": Form("Start a campaign", [Field("name", "Name", required=True), *_DAYS]),
    "campaign_days": Form("Change the campaign's days", _DAYS, route="campaign-days"),
    "adjustment": Form(
        "Choose the adjustment's options",
        [
            _choice("drift", "Shape of the drift", method.DriftModel),
            _choice("drift_per", "Drift for each", method.DriftPer),
            _choice("weights", "Weights", method.Weights),
            _choice("basis", "Observations", method.Basis),
            _choice("datum", "Datum", method.Datum),
            Field("reject", "Reject beyond this many SD; 0 for never", "number", True),
            Field("scale", "Scales", choices=[(False, "as they are set"), (True, "estimated")]),
            Field("hold_scale", "Meters that keep their scale while the others' are estimated", "words"),
            Field("scale_degree", "Degree of the scale", choices=_DEGREES),
            Field("screw_periods", "Screw periods of an LCR, in counter units", "numbers"),
        ],
        _JOURNALLED,
        within="options",
    ),
    "reduction": Form(
        "Choose the reduction",
        [
            Field("station_key", "Station key", choices=_STATION_KEYS),
            Field("tide", "Tide", choices=_TIDES),
            Field("note_heights", "Heights in notes", choices=_NOTE_HEIGHTS),
            Field("tolerance_ugal", "Closure tolerance, µGal; empty for each meter's own", "number"),
            Field("admittance_ugal_per_hpa", "Pressure admittance, µGal/hPa", "number", True),
            Field("lcr_method", "LCR method", choices=_LCR_METHODS),
            Field("cg5_samples", "CG-5 samples", choices=_CG5_SAMPLES),
        ],
        _JOURNALLED,
        within="options",
    ),
    "settle": Form(""),
    "acknowledge": Form("Acknowledge"),
    "undo": Form("Undo"),
    "message": Form(
        "Send a message to the crew",
        [Field("text", "Message", required=True)],
        route="api/v1/message",
        asks_reason=False,
    ),
}
