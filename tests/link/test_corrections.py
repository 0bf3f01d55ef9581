"""The office's corrections reach the crew, through a real Mosquitto."""

import pytest

from agent.control import requests
from gravloop.errors import InputError
from tests.link.test_delivery import crew, delivered, stopped
from tests.rigs.processes import free_port
from tests.rigs.services import mqtt


async def test_the_office_overrules_a_crew_that_was_offline_and_the_crew_is_told(
    field, office, broker, gravloop
):
    await office.start(mqtt(broker.port))
    await delivered(await crew(field, broker.port, 15))
    await stopped(field)
    second = office.survey().occupations()[1].id
    gravloop.json(
        "amend", office.journal, "rename", "Mill", "--occupation", second, "--reason", "see the photo"
    )
    await crew(field, free_port())
    await field.ask(requests.Rename(new="Church", occupation=second))
    await stopped(field)

    await crew(field, broker.port)
    (message,) = (await field.until(lambda status: status.messages)).messages
    assert "to Mill" in message.text and "see the photo" in message.text
    assert "overrules yours: rename Ath (2) to Church" in message.text
    assert (await field.survey_view()).meters[0].occupations[1].station == "Mill"
    await delivered(field)
    assert field.survey().occupations() == office.survey().occupations()
    with pytest.raises(InputError, match="office has corrected"):
        await field.ask(requests.Rename(new="Barn", occupation=second))

    await stopped(field)
    await crew(field, broker.port)
    gravloop.json("amend", office.journal, "undo")
    status = await field.until(lambda status: "Took back" in status.messages[-1].text)
    assert len(status.messages) == 2
    assert (await field.survey_view()).meters[0].occupations[1].station == "Church"


async def test_the_offices_choice_of_the_reduction_reaches_the_crew(field, office, broker, gravloop):
    await office.start(mqtt(broker.port))
    await delivered(await crew(field, broker.port, 15))
    before = (await field.survey_view()).meters[0].occupations
    gravloop.json("amend", office.journal, "reduction", "--tide", "longman")
    (message,) = (await field.until(lambda status: status.messages)).messages
    assert "reduce with tide longman" in message.text
    assert (await field.survey_view()).meters[0].occupations != before
    assert field.survey().occupations() == office.survey().occupations()
