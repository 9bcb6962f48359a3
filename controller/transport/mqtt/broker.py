"""The embedded broker, for trying Windkeel with nothing else installed."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from controller.settings.network import MqttSettings
from planner.errors import InputError

SHUTDOWN_WITHIN_S = 0.2


@asynccontextmanager
async def embedded_broker(settings: MqttSettings) -> AsyncIterator[None]:
    """Serve anonymous clients. The settings have already refused any host but loopback."""
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{host}:{settings.port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        raise InputError(
            f"the embedded broker cannot listen on {host}:{settings.port} "
            f"({error.__cause__ or error}): change [mqtt] port, "
            "or set [mqtt] embedded = false to use a broker that is already there"
        ) from None
    try:
        yield
    finally:
        with suppress(TimeoutError):  # it waits for clients that may never hang up
            async with asyncio.timeout(SHUTDOWN_WITHIN_S):
                await broker.shutdown()
