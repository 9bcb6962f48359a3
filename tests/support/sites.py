"""A small site whose plan is known by hand, for tests of the controller."""

from contextlib import suppress
from datetime import date

import numpy as np

from controller.core.messages import BatteryReading, RejectedError, WindReading
from controller.core.site import SiteController
from controller.core.trading.jobs import DayPlan
from controller.settings import Settings
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.wind import WindForecast
from planner.model.rule import DispatchBands
from planner.model.settlement import IntervalPrices
from planner.trading.plan import BidPlan, Schedule
from sim.faults import Fault, FaultScript
from sim.plant import Delivered, SimulatedPlant
from sim.settings import SimulatorSettings

DAY = date(2025, 6, 10)
SECTIONS = {
    "wind": {"capacity_mw": 100},
    "battery": {
        "min_mwh": 4,
        "max_mwh": 40,
        "charge_mw": 20,
        "discharge_mw": 20,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.9,
    },
    "grid": {"export_mw": 120, "import_mw": 20},
}


def make_settings(**sections):
    merged = {name: SECTIONS.get(name, {}) | values for name, values in sections.items()}
    return Settings.model_validate(SECTIONS | merged)


MIDNIGHT_S = make_settings().market.day_span_s(DAY)[0]


def steady_plan(market, day=DAY, *, bid=50, scheduled=0, charge=10, discharge=10, ceiling=np.inf):
    """A day's plan with the same band in every interval."""
    start_s, end_s = market.day_span_s(day)
    ones = np.ones((end_s - start_s) // market.step_s)
    bands = DispatchBands(*(value * ones for value in (bid, scheduled, charge, discharge, ceiling)))
    wind = WindForecast(np.array([0.0, 1.0]), np.outer(ones, [0.0, 100.0]))
    forecast = HorizonForecast(
        start_s, market.step_s, wind, IntervalPrices(50 * ones, 60 * ones, 40 * ones)
    )
    schedule = Schedule(start_s, market.step_s, bands, 20 * ones, DispatchBands.idle(45 * ones))
    return DayPlan(
        day, start_s - 13 * 3600, "on-time", BidPlan("reserve", forecast, schedule, 1000.0)
    )


def planned_site(settings=None, **bands):
    settings = settings or make_settings()
    site = SiteController(settings)
    site.desk.bidding.adopt(steady_plan(settings.market, **bands))
    return site


def read(site, after_s, wind_mw, *, energy_mwh=None, available_mw=None, **battery):
    """Give a site both readings at some seconds past midnight, and return its setpoint.

    Unless told otherwise, the battery has followed the last setpoint, and is bottomless: the site
    forgets what it has counted, and is told of 20 MWh. For a physical battery, use a `Rig`.
    """
    if energy_mwh is None:
        site._watch.record.energy, energy_mwh = None, 20
    now_s = MIDNIGHT_S + after_s
    battery.setdefault("power_mw", site.setpoint.battery_mw if site.setpoint else 0.0)
    site.observe(BatteryReading(now_s, energy_mwh, **battery), now_s)
    site.observe(WindReading(now_s, wind_mw, available_mw), now_s)
    return site.decide(now_s)


def alarm_codes(site):
    return {alarm.code for alarm in site.alarms.standing}


class Rig:
    """A site in a closed loop with the simulated plant. `alarms` gathers all that were raised.

    `distort` may change or drop each set of readings on its way.
    """

    def __init__(self, site, settings, *faults, step_s=5, start_s=MIDNIGHT_S, real=None, **physics):
        self.site, self.step_s, self.distort = site, step_s, lambda readings: readings
        self.plant = SimulatedPlant(real or settings.plant, SimulatorSettings(**physics), start_s)
        self.faults = FaultScript(list(map(Fault.parse, faults)), self.plant, settings.battery)
        self.delivered, self.alarms, self.setpoints = Delivered(), set(), []
        site.sensors.pace_s = step_s

    @classmethod
    def planned(cls, *faults, sections=None, bands=None, **options):
        settings = make_settings(**sections or {})
        return cls(planned_site(settings, **bands or {}), settings, *faults, **options)

    def step(self, mean_mw, before_deciding=lambda: None):
        site, plant = self.site, self.plant
        wind_mw = plant.gusty_mw(mean_mw)
        for reading in filter(
            None, (*self.distort(self.faults.read(wind_mw)), self.faults.order())
        ):
            with suppress(RejectedError):
                site.observe(reading, plant.now_s)
        before_deciding()
        self.setpoints.append(site.decide(plant.now_s))
        self.alarms |= alarm_codes(site)
        plant.obey(site.setpoint)
        plant.run(plant.now_s + self.step_s, wind_mw, self.delivered)

    def run(self, minutes, mean_mw):
        """Returns the last setpoint."""
        for _ in range(round(minutes * 60 / self.step_s)):
            self.step(mean_mw)
        return self.site.setpoint

    @property
    def powers_mw(self):
        return np.array([setpoint.battery_mw for setpoint in self.setpoints])

    def surplus_mwh(self, position_mw=50):
        """What the grid has had beyond a position, by the plant's own count."""
        return (self.delivered.meter_mws - position_mw * len(self.setpoints) * self.step_s) / 3600
