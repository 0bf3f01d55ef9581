"""The office's corrections reach the crew, through a real Mosquitto."""

import aiomqtt
import pytest

from agent.control import requests
from gravloop.errors import InputError, QuestionError
from gravloop.runtime import messages
from tests.link.test_delivery import crew, delivered, stopped
from tests.rigs.processes import free_port
from tests.rigs.services import eventually, mqtt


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


async def test_a_rename_is_held_against_a_station_that_one_loop_of_another_crew_has_measured(field, broker):
    adjusted = {"1": (981000.0, 3.0), "2": (981001.0, 5.0), "Mill": (980962.0, 5.0)}
    bulletin = messages.Bulletin(adjusted=adjusted, loops={"1": 2, "2": 1, "Mill": 1})
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.publish(messages.BULLETIN, messages.pack(bulletin), qos=1, retain=True)
    await crew(field, broker.port, 10)  # which gives 1 mGal from 1 to 2
    await eventually(lambda: field.recorder._state.expected)
    await stopped(field)
    await crew(field, free_port())
    with pytest.raises(QuestionError, match=r"39\.0 mGal higher than Mill"):
        await field.ask(requests.Rename(new="Mill"))
