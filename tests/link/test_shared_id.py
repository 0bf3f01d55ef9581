"""Two computers that send under one id."""

import aiomqtt

from gravloop.runtime import messages
from tests.rigs.processes import free_port
from tests.rigs.services import eventually, mqtt


async def test_both_are_told_once_they_call_in_turn(office):
    port = free_port()
    await office.start(mqtt(port, "embedded = true"))
    await eventually(lambda: not office.shared.broker_trouble)
    told = []
    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe(messages.to_topic("van-1", "ack"))
        for journal in ("a", "a-raw", "a", messages.TEST_JOURNAL, "b", "b", "a", "b"):
            batch = messages.Batch.of(f"van-1/{journal}", None, [])
            await client.publish(messages.field_topic("van-1", f"records/{journal}"), messages.pack(batch))
            told.append(messages.unpack((await anext(client.messages)).payload, messages.Ack).shared_id)
    assert told == [False] * 6 + [True] * 2
