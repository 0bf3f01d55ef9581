import json
from datetime import date

import pytest

from gravloop.journal.records import Record
from gravloop.survey.campaigns import Span
from gravloop.survey.context import Overrides
from gravloop.survey.loading import replay
from gravloop.survey.replay import Survey

NEAR, FAR = "2024-05-06T08:00:00Z", "2020-01-01T08:00:00Z"
REST = '"meter":"S1","station":"A","reading_mgal":3000.0}'
FORMS = {
    "as written": '{"id":"r1","time":"TIME",' + REST,
    "spaced": json.dumps(json.loads('{"id":"r1","time":"TIME",' + REST)),
    "time first": '{"time":"TIME","id":"r1",' + REST,
    "another time first": '{"gps":{"time":"OTHER"},"id":"r1","time":"TIME",' + REST,
    "an id like a time": '{"id":"OTHER","time": "TIME",' + REST,
    "an escaped id": '{"id":"r\\u00e9\\"","time":"TIME",' + REST,
    "an escaped time": '{"id":"r1","time":"ESCAPED",' + REST,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("time", "other"), [(NEAR, FAR), (FAR, NEAR)])
def test_a_campaign_loads_a_reading_by_its_time_in_any_form_of_json(fieldwork, form, time, other):
    body = FORMS[form].replace("TIME", time).replace("OTHER", other).replace("ESCAPED", "\\u0032" + time[1:])
    records = [Record("van-1/1", seq, NEAR, "reading", text) for seq, text in enumerate((body, "{cut"), 1)]
    fieldwork.journal.merge("van-1/1", records)
    survey = Survey(Overrides(span=Span(date(2024, 5, 1), date(2024, 5, 31))))
    replay(fieldwork.journal, survey)
    assert len(survey.reductions()) == len(survey.readings()) == (time == NEAR)
    assert "unknown_records" in {finding.code for finding in survey.problems()}
