"""The daemon's life, from taking the lock to the last setpoint."""

import asyncio
import gc
import signal
from contextlib import AsyncExitStack, suppress

from controller.daemon.notifying import Notifier
from controller.daemon.pacing import LockStep, RealTime, notify_systemd
from controller.daemon.wiring import Daemon
from controller.logs import log
from controller.settings import Settings
from controller.snapshot import VERSION
from controller.store.lock import sole_daemon
from controller.transport.mqtt.transport import MqttTransport
from controller.transport.protocol import Transport
from planner.times import iso

FAREWELL_WITHIN_S = 1.0
LAST_SAVE_WITHIN_S = 0.5
EMBEDDED_DELIVERY_S = 0.15
"""The embedded broker dies with the daemon, so it gets a moment to pass the last words on."""


async def serve(settings: Settings) -> None:
    """Run until a stop signal. However it ends, the plant is told to go to zero."""
    async with AsyncExitStack() as stack:
        stack.enter_context(sole_daemon(settings.storage.path))
        transport = _transport(settings)
        await transport.claim()
        stop = asyncio.Event()
        for number in stop_signals():
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        daemon = Daemon(settings, transport)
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
        for doubt in settings.doubts:
            log.warning("market rules in doubt", detail=doubt)
        # A full collection of the libraries' objects would hold up a setpoint for some 60 ms.
        gc.collect()
        gc.freeze()
        notify_systemd("READY=1")

        pace = LockStep(daemon) if daemon.clock.simulated else RealTime(daemon)
        connection = asyncio.create_task(daemon.transport.run(pace))
        duties = asyncio.create_task(pace.run())
        calling = asyncio.create_task(Notifier(daemon).run())
        tasks = (connection, duties, asyncio.create_task(stop.wait()))
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        duties.cancel()
        calling.cancel()
        await _stand_down(daemon)
        connection.cancel()
        for task in ended:
            task.result()
        log.info("stopped")


def stop_signals() -> list[signal.Signals]:
    """A hang-up stops the daemon too, unless it was started to outlive one, as by nohup."""
    heeds_hang_up = signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    return [signal.SIGTERM, signal.SIGINT, *[signal.SIGHUP] * heeds_hang_up]


def _transport(settings: Settings) -> Transport:
    if settings.is_mapped:
        from controller.transport.mapped import MappedTransport

        return MappedTransport(settings)
    return MqttTransport(settings)


async def _stand_down(daemon: Daemon) -> None:
    notify_systemd("STOPPING=1")
    daemon.jobs.worker.stop()
    now_s = daemon.clock.now_s()
    zero = daemon.site.last_setpoint(now_s)
    if not daemon.clock.simulated:  # in lock step, the plant has its answer for this step
        daemon.site.setpoint = zero
    offline = {"state": "offline", "time": iso(now_s), "reason": "the daemon was stopped"}
    with suppress(TimeoutError):
        async with asyncio.timeout(FAREWELL_WITHIN_S):
            with suppress(TimeoutError):  # the zero matters more
                await asyncio.wait_for(daemon.announcer.withdraw(now_s), FAREWELL_WITHIN_S / 4)
            await daemon.transport.close(zero, offline)
    with suppress(TimeoutError):
        async with asyncio.timeout(LAST_SAVE_WITHIN_S):
            await daemon.persistence.save()
            await daemon.persistence.store.close()
    if daemon.settings.mqtt.embedded:
        await asyncio.sleep(EMBEDDED_DELIVERY_S)
