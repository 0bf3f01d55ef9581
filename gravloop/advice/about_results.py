"""Advice on the reduction, the adjustment and the exports. The console shows no adjustment."""

from gravloop.advice.phrase import Advice

_REDUCTION = 'under "Choose the reduction"'
_OPTIONS = 'under "Choose the options"'

GIVE_POSITION = Advice(
    "Give latitude and longitude in the station list (--stations)",
    page="Set the station's position, or add a station list",
    console="Give the station its position (a)",
    ctl="Give the station its position (ctl station)",
)
TIDE_OFF = Advice(
    "turn the tide off (--tide none)",
    page=f"turn the tide off {_REDUCTION}",
    console="turn the tide off (e)",
    ctl="turn the tide off (ctl reduction --tide none)",
)
GIVE_ELEVATION = Advice(
    "Give elevation_m in the station list.",
    page="Set the station's position, with its elevation.",
    console="Give the station its elevation (a).",
)
GROUPS_LACK_LOADING = Advice(
    "If they do not, set groups_include_loading = false (--groups-exclude-loading).",
    page="If they do not, reduce with groups that exclude it.",
    console="If they do not, reduce with groups that exclude it.",
)
NEAR_LOADING = Advice(
    ", or let a near one serve (--loading-within)",
    page="",
    console=", or let a near one serve (e)",
    ctl=", or let a near one serve (ctl reduction --loading-within)",
)
USE_NOTED_HEIGHTS = Advice(
    "set note_heights to its unit (--note-heights cm).",
    page=f'give its unit as "Heights in notes", {_REDUCTION}.',
    console="choose its unit among the reduction's options (e).",
    ctl="give its unit (ctl reduction --note-heights cm).",
)
KEY_BY_LINE = Advice(
    "give --station-key line-station, or that station_key under [reduction].",
    page=f'set "Station key" to line-station, {_REDUCTION}.',
    console="choose the station key line-station among the reduction's options (e).",
    ctl="use ctl reduction --station-key line-station.",
)
GIVE_FACTOR = Advice(
    "Give one in its [meters.NAME] table, in the settings or with --meters.",
    page="Give one under Meters.",
    ctl="Give one with ctl constants.",
    console="Press e, and set the meter's constants.",
)
GIVE_NULL = Advice(
    "Set null_signal_hz under [meters.{}].",
    page='Give it with "Set its constants", under Meters.',
    console="Press e, and set the meter's constants.",
)
GIVE_SENSOR_DEPTH = Advice(
    "Give the meter's sensor_below_top_m.",
    page='Give the sensor\'s depth with "Set its constants", under Meters.',
    console="Press e, and give the sensor's depth among the meter's constants.",
)
OR_FORMERLY = Advice(
    ', or add formerly = ["{}"] to [meters.{}].',
    page=": undo the field book under Changes, and add it again with {1} as its meter.",
    console=", or tell the office.",
)

REJECT_FLAG = Advice(
    "--reject cannot", page='"Reject beyond" cannot', console="The limit for rejection cannot"
)
DEGREE_FLAG = Advice(
    "--scale-degree cannot", page="The degree of the scale cannot", console="The degree of the scale cannot"
)
TRY_SCALE = Advice("Try --scale", page=f"Have the scales estimated, {_OPTIONS}")
WITHOUT_SCALE = Advice("leave out --scale.", page="do not have the scales estimated.")
STATE_SCALES = Advice(
    "leave out --scale and state the scales with --meters.",
    page="do not have the scales estimated, and set them under Meters.",
)
HOLD_SCALE = Advice("add --hold-scale with its name", page='name it under "Meters that keep their scale"')
WITH_HELD_SCALE = Advice("with --scale --hold-scale", page='under "Meters that keep their scale"')
LOWER_DEGREE = Advice("Lower --scale-degree.", page='Lower "Degree of the scale".')
WITHOUT_SCREW = Advice("Leave out --screw-period", page='Empty "Screw periods"')
STEADIER_WEIGHTS = Advice(
    "Try --weights stated or --reject 0.", page=f"Try stated weights or no rejection, {_OPTIONS}."
)
EQUAL_WEIGHTS = Advice("try --weights equal", page="try equal weights")
LINEAR_DRIFT = Advice("--drift linear", page="a linear drift")
DRIFT_PER_METER = Advice("--drift-per meter", page="a drift for each meter")
POOLED_DRIFT = Advice("--drift-per pooled", page="a pooled drift")
LINEAR_DRIFT_PER_METER = Advice("--drift linear --drift-per meter", page="a linear drift for each meter")
LINEAR_POOLED_DRIFT = Advice("--drift linear --drift-per pooled", page="a linear, pooled drift")
SMALLER_ADJUSTMENT = Advice(
    "Use --basis ties, shorter loops or fewer screw periods, or adjust the network region by region.",
    page="Take ties as the observations, use shorter loops or fewer screw periods, or start a new campaign.",
)

IN_STATION_LIST = Advice(
    "Give it in a station list, with --stations.",
    page='Set it under Stations, or add a station list under "Add files".',
)
CHOOSE_METER = Advice("Choose one of {} with --meter.", page='Choose one of {} as "Meter".')
OTHER_STATION = Advice("--station gives that of", page='"Station" gives that of')
OR_NUMBER_STATIONS = Advice(
    ", or number the stations with --no-names", page=', or download "BGI land records, numbered"'
)

GIVE_REFERENCE = Advice(
    "give an occupied station a gravity_mgal in the station list.",
    page='use "Set a reference value" on an occupied station\'s page.',
)
REFERENCE_IN_EACH_PART = Advice(
    "give each part a station with gravity_mgal", page="set a reference value in each part"
)
REFERENCE_AMONG_THEM = Advice(
    "give one of them a gravity_mgal in the station list", page="set a reference value for one of them"
)
STABLE_REFERENCE = Advice(
    "Give one stable station a gravity_mgal", page="Set a reference value for one stable station"
)
CLEAR_REFERENCE = Advice(
    "clear its gravity_mgal and adjust again.", page='choose "No reference" on its page.'
)
NO_REFERENCE_SD = Advice("gravity_sd_mgal is given", page="SD is given", report="SD is given")
REFERENCE_SD_OF = Advice("The gravity_sd_mgal of", page="The SD of", report="The SD of")

GIVE_ELEVATION_TYPE = Advice(
    "Give the elevation_type if the meter was underground, or on a lake or ice.",
    page="If the meter was underground, or on a lake or ice, give its elevation_type in a station list.",
)
TRY_BOTH_POLYNOMIALS = Advice(
    "Try both --conversion polynomial and polynomial-north on a station that is known in both datums."
)
CHECK_HORIZONTAL_DATUM = Advice("Check --horizontal-datum.")
OWN_NAMES = Advice(
    "Give each meter its own name and serial in the settings.",
    page="Ask the crews to give each meter its own name and serial in their settings.",
    console="Give each meter its own name and serial in the settings.",
)
