"""The broker, and the office behind it."""

from __future__ import annotations

import asyncio

import aiomqtt

from agent.doctor.result import Result
from gravloop.errors import InputError
from gravloop.journal.store import escape_agent
from gravloop.runtime import messages
from gravloop.runtime.connection import client_arguments, explain
from gravloop.runtime.messages import Batch
from gravloop.settings.office import MqttTable


async def check_broker(table: MqttTable, agent: str | None, wait_s: float) -> list[Result]:
    """Log in and, as a crew, ask the office a question that stores nothing."""
    address = f"{table.host}:{table.tcp_port}"
    try:
        arguments = client_arguments(table)
        arguments["timeout"] = wait_s
        async with aiomqtt.Client(**arguments) as client:
            how = "over TLS" if table.uses_tls else "without TLS"
            results = [Result("Broker", "ok", f"{address} accepts the login, {how}.")]
            return results + ([await _ask_office(client, agent, wait_s)] if agent else [])
    except InputError as error:
        return [Result("Broker", "failed", str(error))]
    except (aiomqtt.MqttError, UnicodeError) as error:
        return [Result("Broker", "failed", explain(error, address))]


async def _ask_office(client: aiomqtt.Client, agent: str, wait_s: float) -> Result:
    await client.subscribe(messages.to_topic(agent, "ack"))
    question = Batch(origin=f"{escape_agent(agent)}/{messages.TEST_JOURNAL}", first=1)
    await client.publish(
        messages.field_topic(agent, f"records/{messages.TEST_JOURNAL}"), messages.pack(question)
    )
    try:
        await asyncio.wait_for(anext(client.messages), wait_s)
    except TimeoutError:
        remedy = (
            f"Start the office, or check that this account is named {escape_agent(agent)}, as the ACL asks."
        )
        return Result("Office", "failed", f"It does not answer. {remedy}")
    return Result("Office", "ok", "It answers.")
