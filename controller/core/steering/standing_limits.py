"""The limits that hold at a moment: the battery's own, the announced ones, and the grid's."""

from controller.core.messages import Setpoint
from controller.core.sensing.battery_watch import BatteryWatch
from controller.core.sensing.sensors import Sensors
from controller.core.trading.input_history import InputHistory
from planner.model.limits import announced_plant
from planner.model.plant import PlantSpec
from planner.model.table import Table


class StandingLimits:
    def __init__(self, watch: BatteryWatch, history: InputHistory, sensors: Sensors) -> None:
        self._watch = watch
        self._history = history
        self._sensors = sensors
        self._built: tuple[PlantSpec, Table, float, PlantSpec] | None = None

    def plant(self, now_s: float) -> PlantSpec:
        """The reliable plant within the announced limits. It is built once for each change."""
        plant, table, built = self._watch.plant, self._history.table, self._built
        row = (now_s - table.start_s) // table.step_s
        if not (built and built[0] is plant and built[1] is table and built[2] == row):
            built = self._built = (plant, table, row, announced_plant(plant, table, now_s))
        return built[3]

    def idle_wind_limit_mw(self, now_s: float) -> float | None:
        """The farm's limit with the battery at zero. It may stand long, so counts on no losses."""
        plant = self.plant(now_s)
        most_mw = min(self._export_room_mw(now_s), plant.grid.export_mw)
        return most_mw if plant.wind.curtailable and most_mw < plant.wind.capacity_mw else None

    def excess(self, setpoint: Setpoint) -> str | None:
        """A farm that cannot be curtailed passes its limit once the battery can take no more."""
        plant, wind, now_s = self._watch.plant, self._sensors.wind, setpoint.time_s
        if not wind or plant.wind.curtailable or self._sensors.trouble("wind", now_s):
            return None
        battery_mw = setpoint.battery_mw if plant.grid.bus == "shared" else 0
        output_mw = wind.reading.power_mw + battery_mw
        if output_mw <= self._export_room_mw(now_s) + 1e-6:
            return None
        return f"output is {output_mw:.1f} MW, over the export limit, and cannot be curtailed"

    def _export_room_mw(self, now_s: float) -> float:
        """The export limit, as the wind's and the battery's own sensors count."""
        grid = self.plant(now_s).grid
        offset_mw = self._sensors.meter_offset_mw(now_s) if grid.bus == "shared" else 0.0
        return max(grid.export_mw - offset_mw, 0.0)
