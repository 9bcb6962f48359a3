"""The daemon's life, from taking the lock to the last setpoint."""

import asyncio
import signal
from contextlib import AsyncExitStack, suppress

from controller.core.messages import Setpoint
from controller.daemon.lock_step import LockStep
from controller.daemon.logs import log
from controller.daemon.real_time import RealTime
from controller.daemon.snapshot import VERSION
from controller.daemon.station import Station
from controller.daemon.watchdog import notify_systemd
from controller.mqtt.payloads import encode
from controller.settings import Settings
from controller.store.lock import sole_daemon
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
        station = Station(settings)
        await station.books.restore()
        if settings.mqtt.embedded:
            from controller.mqtt.broker import embedded_broker

            await stack.enter_async_context(embedded_broker(settings.mqtt))
        if settings.web.port:
            from controller.web.server import serving

            stack.enter_context(serving(settings, lambda: station.snapshot))
        log.info(
            "started", site=settings.site.name, version=VERSION, clock=settings.controller.clock
        )
        notify_systemd("READY=1")

        pace = LockStep(station) if station.clock.simulated else RealTime(station)
        connection = asyncio.create_task(station.link.run(pace))
        duties = asyncio.create_task(pace.run())
        tasks = (connection, duties, asyncio.create_task(stop.wait()))
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        duties.cancel()
        await _stand_down(station)
        connection.cancel()
        for task in ended:
            task.result()
        log.info("stopped")


async def _stand_down(station: Station) -> None:
    notify_systemd("STOPPING=1")
    station.planning.worker.stop()
    now_s = station.clock.now_s()
    valid_until_s = now_s + station.settings.controller.valid_for_seconds
    zero = Setpoint(now_s, valid_until_s, 0.0, None, "shutdown", "the daemon is stopping")
    if not station.clock.simulated:  # in lock step, the plant has its answer for this step
        station.site.setpoint = zero
    offline = {"state": "offline", "time": iso(now_s), "reason": "the daemon was stopped"}
    last_words = [
        (station.topics["setpoint"], encode(zero), False),
        (station.topics["status"], encode(offline), True),
    ]
    with suppress(TimeoutError):
        async with asyncio.timeout(FAREWELL_WITHIN_S):
            await station.link.close(last_words)
    with suppress(TimeoutError):
        async with asyncio.timeout(LAST_SAVE_WITHIN_S):
            await station.books.save()
            await station.books.recorder.close()
    if station.settings.mqtt.embedded:
        await asyncio.sleep(EMBEDDED_DELIVERY_S)
