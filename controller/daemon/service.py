"""The daemon's life, from taking the lock to the last setpoint."""

import asyncio
import signal
from contextlib import AsyncExitStack, suppress

from controller.core.messages import Setpoint
from controller.daemon.pacing import LockStep, RealTime, notify_systemd
from controller.daemon.wiring import Daemon
from controller.logs import log
from controller.settings import Settings
from controller.snapshot import VERSION
from controller.store.lock import sole_daemon
from controller.transport.mqtt.transport import MqttTransport
from planner.times import iso

FAREWELL_WITHIN_S = 0.7
LAST_SAVE_WITHIN_S = 0.5
EMBEDDED_DELIVERY_S = 0.15
"""The embedded broker dies with the daemon, so it gets a moment to pass the last words on."""


async def serve(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT. However it ends, the plant is told to go to zero."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)

    async with AsyncExitStack() as stack:
        stack.enter_context(sole_daemon(settings.storage.path))
        daemon = Daemon(settings, MqttTransport(settings))
        await daemon.restore()
        if settings.mqtt.embedded:
            from controller.transport.mqtt.broker import embedded_broker

            await stack.enter_async_context(embedded_broker(settings.mqtt))
        if settings.web.port:
            from controller.web.server import serving

            stack.enter_context(serving(settings, lambda: daemon.snapshot))
        log.info(
            "started", site=settings.site.name, version=VERSION, clock=settings.controller.clock
        )
        notify_systemd("READY=1")

        pace = LockStep(daemon) if daemon.clock.simulated else RealTime(daemon)
        connection = asyncio.create_task(daemon.transport.run(pace))
        duties = asyncio.create_task(pace.run())
        tasks = (connection, duties, asyncio.create_task(stop.wait()))
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        duties.cancel()
        await _stand_down(daemon)
        connection.cancel()
        for task in ended:
            task.result()
        log.info("stopped")


async def _stand_down(daemon: Daemon) -> None:
    notify_systemd("STOPPING=1")
    daemon.planning.worker.stop()
    now_s = daemon.clock.now_s()
    valid_until_s = now_s + daemon.settings.controller.valid_for_seconds
    zero = Setpoint(now_s, valid_until_s, 0.0, None, "shutdown", "the daemon is stopping")
    if not daemon.clock.simulated:  # in lock step, the plant has its answer for this step
        daemon.site.setpoint = zero
    offline = {"state": "offline", "time": iso(now_s), "reason": "the daemon was stopped"}
    with suppress(TimeoutError):
        async with asyncio.timeout(FAREWELL_WITHIN_S):
            await daemon.transport.close(zero, offline)
    with suppress(TimeoutError):
        async with asyncio.timeout(LAST_SAVE_WITHIN_S):
            await daemon.persistence.save()
            await daemon.persistence.store.close()
    if daemon.settings.mqtt.embedded:
        await asyncio.sleep(EMBEDDED_DELIVERY_S)
