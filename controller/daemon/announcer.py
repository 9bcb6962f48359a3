"""Telling the world how the daemon is: the retained topics, and the log of alarms."""

from datetime import date

from controller.logs import log
from controller.settings import Settings
from controller.snapshot import Snapshot, day_plan_json, status_json
from controller.transport.protocol import Transport


class Announcer:
    """Publishes what has changed since the broker last heard it."""

    def __init__(self, settings: Settings, transport: Transport) -> None:
        self._settings = settings
        self._transport = transport
        self._logged: set[str] = set()
        self._told_status: object = None
        self._told_day: date | None = None

    def forget(self) -> None:
        """A broker that has restarted has lost its retained messages."""
        self._told_status = self._told_day = None

    async def announce(self, snapshot: Snapshot, *, even_if_unchanged: bool = False) -> None:
        self._log_alarms(snapshot)
        if snapshot.plans and (newest := snapshot.plans[-1]).day != self._told_day:
            self._told_day = newest.day
            await self._transport.report("plan", day_plan_json(newest, self._settings))
        reason = snapshot.setpoint and snapshot.setpoint.reason
        gist = (snapshot.paused, snapshot.alarms, reason, len(snapshot.plans), self._told_day)
        if even_if_unchanged or gist != self._told_status:
            self._told_status = gist
            await self._transport.report("status", status_json(snapshot, self._settings))

    def _log_alarms(self, snapshot: Snapshot) -> None:
        standing = {alarm.code: alarm.message for alarm in snapshot.alarms}
        for code, message in standing.items():
            if code not in self._logged:
                log.warning("alarm", code=code, detail=message)
        for code in self._logged - standing.keys():
            log.info("alarm cleared", code=code)
        self._logged = set(standing)
