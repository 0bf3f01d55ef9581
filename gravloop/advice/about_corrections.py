"""Advice on making corrections."""

from gravloop.advice.phrase import Advice

NAME_A_METER = Advice(
    "Name one with --meter.", page="Choose one under Meters.", console="Choose one with Tab."
)
NAME_AN_LCR = Advice("Name an LCR with --meter.", console="Choose an LCR with Tab.")
WITH_TIME_OR_READING = Advice(
    ", with --time or --reading", page=", by picking a reading", console=", by marking a reading"
)
WITH_TIME = Advice(", with --time", page="", console="")
WITH_OCCUPATION_OR_TIME = Advice(
    ", with --occupation or --time", page=", by picking an occupation", console=", by marking an occupation"
)
WITH_OCCUPATION = Advice(
    ", with --occupation", page=", by picking an occupation", console=", by marking an occupation"
)
LISTS_IDS = Advice("gravloop {} lists the ids.")

HOW_TO_SETTLE = Advice(
    " (in the console, on the page, or with gravloop amend JOURNAL settle {} CHOICE)", page="", console=""
)
WITH_SHIFT = Advice(
    "correct them with gravloop amend JOURNAL shift.",
    page='correct them with "The clock was wrong", on their loop\'s page.',
    console="shift them (s).",
    ctl="correct them with ctl shift.",
)
NAME_A_CAMPAIGN = Advice(
    "Name one with: gravloop amend JOURNAL campaign NAME --from DATE",
    page="Start one under Campaigns.",
    console="Press e to start one.",
    ctl="Name one with: gravloop ctl campaign NAME --from DATE",
)
USE_AMEND = Advice(
    "To change that, use gravloop amend.", page="To change that, correct them on their loop's page."
)
CHECK_LISTS_BOTH = Advice(
    "gravloop check lists both", page="Alarms lists both", console="the alarms list both"
)
LIST_SHOWS_ALL = Advice("gravloop ctl list shows them all.", console="The page Corrections shows the latest.")

SET_CLOCK = Advice("switched off: gravloop ctl clock TIME.", console="switched off: press z.")
CONFIRM_CLOCK = Advice(
    "If the computer is right, leave TIME out.", console="If the computer is right, just confirm its time."
)
KEEP_TIMES = Advice(
    "If they were right: ctl undo --clock-step.", console="If they were right, press e and keep them."
)
