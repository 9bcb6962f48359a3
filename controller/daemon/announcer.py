"""Telling the world how the daemon is: the retained topics, and the log of alarms."""

import math
from operator import is_

from controller.core.steering.services import ENDS_SERVICES
from controller.logs import log
from controller.settings import Settings
from controller.snapshot import (
    Snapshot,
    ancillary_json,
    day_plan_json,
    position_json,
    position_warning,
    status_json,
    wanted_json,
)
from controller.transport.protocol import Transport
from planner.times import MINUTE_S, iso

POSITION_EVERY_S = 1.0
"""A replay has a new position at each step, far faster than anyone could read them."""


class Announcer:
    """Publishes what has changed since the broker last heard it."""

    def __init__(self, settings: Settings, transport: Transport) -> None:
        self._settings = settings
        self._transport = transport
        self._logged: set[str] = set()
        self._told_status: object = None
        self._told_plan: object = None
        self._told_position: object = None
        self._told_awards: object = None
        self._told_wanted: object = None
        self._position_sources: tuple[object, ...] = ()
        self._position_basis: object = None
        self._position_made_s = -math.inf

    def forget(self) -> None:
        """A broker that has restarted has lost its retained messages."""
        self._told_status = self._told_plan = self._told_position = self._position_basis = None
        self._position_made_s = -math.inf
        self._told_awards = self._told_wanted = None

    async def announce(self, snapshot: Snapshot, *, even_if_unchanged: bool = False) -> None:
        self._log_alarms(snapshot)
        plans = [(day_plan.day, day_plan.revision) for day_plan in snapshot.plans]
        if plans and plans[-1] != self._told_plan:
            self._told_plan = plans[-1]
            await self._transport.report("plan", day_plan_json(snapshot.plans[-1], self._settings))
        reason = snapshot.setpoint and snapshot.setpoint.reason
        gist = (snapshot.paused, snapshot.stopped, snapshot.alarms, reason, plans, snapshot.replan)
        if even_if_unchanged or (gist, snapshot.auctions) != self._told_status:
            self._told_status = gist, snapshot.auctions
            await self._transport.report("status", status_json(snapshot, self._settings))
        await self._announce_trading(snapshot)
        if self._position_may_differ(snapshot):
            position = position_json(snapshot, self._settings)
            if (news := (position["warning"], position["intervals"])) != self._told_position:
                self._told_position = news
                await self._transport.report("position", position)

    async def withdraw(self, now_s: float) -> None:
        """A daemon that stops wants no trades, and has the plant serve nothing."""
        market = self._settings.market
        if market.services:
            await self._transport.report("ancillary", {"time": iso(now_s), "intervals": []})
        if market.intraday:
            await self._transport.report("wanted-trades", {"time": iso(now_s), "trades": []})

    async def _announce_trading(self, snapshot: Snapshot) -> None:
        """Programs act on these two, so each change goes out at once."""
        market, setpoint = self._settings.market, snapshot.setpoint
        if snapshot.now_s is None:
            return
        # Until the inputs are read, the plant is better off with the awards that it has.
        if market.services and setpoint and snapshot.has_read_inputs:
            gist = snapshot.awards, setpoint.reason in ENDS_SERVICES
            if gist != self._told_awards:
                self._told_awards = gist
                await self._transport.report("ancillary", ancillary_json(snapshot, market))
        if market.intraday and snapshot.wanted != self._told_wanted:
            self._told_wanted = snapshot.wanted
            await self._transport.report("wanted-trades", wanted_json(snapshot, market))

    def _position_may_differ(self, snapshot: Snapshot) -> bool:
        """Whether to work it out anew. Intervals, gates and results all come on the minute."""
        if snapshot.now_s is None or snapshot.taken_s < self._position_made_s + POSITION_EVERY_S:
            return False
        sources = (snapshot.schedule, *snapshot.positions)
        basis = (snapshot.now_s // MINUTE_S, position_warning(snapshot), len(sources))
        if basis == self._position_basis and all(map(is_, sources, self._position_sources)):
            return False
        self._position_sources, self._position_basis = sources, basis
        self._position_made_s = snapshot.taken_s
        return True

    def _log_alarms(self, snapshot: Snapshot) -> None:
        standing = {alarm.code: alarm.message for alarm in snapshot.alarms}
        for code, message in standing.items():
            if code not in self._logged:
                log.warning("alarm", code=code, detail=message)
        for code in self._logged - standing.keys():
            log.info("alarm cleared", code=code)
        self._logged = set(standing)
