"""Advice on reading files. The console meets them in a watched folder, and as tables to apply."""

from gravloop.advice.phrase import Advice

GIVE_TIMEZONE = Advice(
    "If they are local, give --timezone.",
    page='If they are local, fill in "Time zone".',
    console="If they are local, set the meter's timezone in the settings.",
)
OR_TIMEZONE = Advice(", or give --timezone", page=', or fill in "Time zone"', console="")
OR_OFFSET = Advice(
    ", or give that offset as --timezone", page=', or give that offset as "Time zone"', console=""
)
GIVE_DATE_ORDER = Advice(
    "Give --date-order {}, or write", page='Choose "Order of dates", or write', console="Write"
)
OR_DATE_ORDER = Advice(" or --date-order ", page=" or ", console=" or ")

GIVE_ENCODING = Advice(
    "If names are misspelt, give --encoding.", page='If names are misspelt, fill in "Encoding".'
)
ENCODING_OR_SAVE = Advice("give --encoding, or save", page='fill in "Encoding", or save', console="save")
OTHER_ENCODING = Advice(
    "Give another --encoding, or none to have it guessed.",
    page='Give another "Encoding", or none to have it guessed.',
)

GIVE_EPSG = Advice(
    "If they are positions, give their system with --epsg.",
    page='If they are positions, fill in "EPSG code".',
)
CHECK_EPSG = Advice("Check --epsg.", page='Check "EPSG code".')
AND_EPSG = Advice(" and --epsg", page=' and "EPSG code"', console="")
WITH_EPSG = Advice(", with --epsg", page=', and fill in "EPSG code"', console="")

NO_SUCH_FIELD = Advice("--column knows no field", page='"Columns" knows no field')
COLUMN_TWICE = Advice("--column gives both", page='"Columns" gives both')
COLUMN_MALFORMED = Advice(
    "--column {} is not FIELD=HEADING.", page='Under "Columns", {} is not FIELD=HEADING.'
)
COLUMN_UNUSED = Advice(
    "--column {} is not used here.",
    page='what "Columns" says of {} is not used here.',
    report="it is not read as {}.",
)
OR_COLUMN = Advice(", or give --column {}=HEADING", page=', or write {}=HEADING under "Columns"', console="")
SAY_COLUMN = Advice(
    "Say which column holds it, as in --column {}=HEADING.",
    page='Say under "Columns" which column holds it, as in {}=HEADING.',
)
READ_COLUMN = Advice(
    "To read one, give --column FIELD=HEADING.", page='To read one, write FIELD=HEADING under "Columns".'
)
OR_SAY_COLUMN = Advice(
    ", or say where one stands with --column FIELD=HEADING",
    page=', or say under "Columns" where one stands, as FIELD=HEADING',
    console="",
)
SWAP_COLUMNS = Advice(
    "give --column easting={} --column northing={}.",
    page='write easting={}; northing={} under "Columns".',
    console="swap their headings.",
)

METER_NAME_TWICE = Advice("--meter-name gives both", page='"Meter" gives both')
GIVE_METER_NAME = Advice("Give --meter-name, or add", page='Fill in "Meter", or add', console="Add")
NAME_THE_METER = Advice("Name the meter with --meter-name.", page='Name it under "Meter".')
NAME_EACH_FILE = Advice(
    "Say whose each file is with --meter-name FILE=NAME.",
    page='Undo those files under Changes, and add each again with its "Meter".',
)
TIDE_IS_IN = Advice(
    "already has the tide, give --tide none.",
    page='already has the tide, set "Tide" to none under "Choose the reduction".',
    console="already has the tide, press e and choose the reduction's tide none.",
    ctl="already has the tide, use ctl reduction --tide none.",
)
IMPORT_INSTEAD = Advice(
    "If it is a meter's, use gravloop import.", console="If it is a meter's, dump fewer days."
)

ONE_LIST_LESS = Advice(
    "To end all conflicts of the two lists at once, undo the import of one.",
    page="To end all conflicts of the two lists at once, undo one of them under Changes.",
)

# What to do with a file of another kind than was expected.
AS_SOURCE = Advice("Give it as a source, with no option before it.")
KEEP_IDS = Advice(
    "Undo this import, and give the table with its column id to gravloop amend JOURNAL table.",
    page="To correct occupations, the table needs its column id: download it again, and keep that column.",
)
TIES_BESIDE = Advice(
    "Give the file to adjust beside the journal.",
    page="The page cannot use them. That needs the command line, where adjust takes them beside the journal.",
)
AS_STATIONS = Advice("Give it with --stations.", page='A station list goes under "Add files".')
AS_STATIONS_OR_ANOMALIES = Advice(
    "Give it with --stations, or to gravloop anomalies.", page='Add it under "Add files".'
)
AS_ABSOLUTE = Advice(
    "Give it with --absolute to adjust, export or report.",
    page='Type its value at the mark under "Set a reference value", on its station\'s page.',
    console="Press e, and give its station a reference value.",
    ctl="Give its value with ctl station --gravity.",
)
AS_LOADING = Advice("Give it with --loading.", page="The office takes it from its settings file.")
AS_GROUPS = Advice("Give it with --groups.", page="The office takes it from its settings file.")
AS_SETTINGS = Advice("Give it with --meters.", page="Set each meter's scale and constants under Meters.")
AS_DIAL_TABLE = Advice(
    'Name it as table = "…" in the settings, under [meters.NAME].',
    page='Use "Give its dial table", under Meters.',
    console="Press e, and give it among the meter's constants.",
)
AS_TERRAIN = Advice("Give it to gravloop anomalies with --terrain.")
TIFF_AS_TERRAIN = Advice("Give an elevation model to gravloop anomalies with --terrain.")
STATIONS_OF_JOURNAL = Advice(
    "gravloop export JOURNAL --table stations -o stations.csv lists a journal's stations."
)
