// The last 15 minutes, at the readings' own pace.

import { Chart } from "./chart.js";
import { byId, show, showNote } from "./elements.js";
import { area, line } from "./traces.js";
import { number, seconds } from "./wording.js";

const powerChart = new Chart(byId("recent-power-chart"), "recent");
const batteryChart = new Chart(byId("recent-battery-chart"), "recent");

export function showRecent({ start, end, ...series }, { site, clock, surplus_mwh }) {
  const [startS, spanS] = [seconds(start), Math.round(seconds(end) - seconds(start))];
  const changesS = Object.values(series).flatMap((points) => points.map(([s]) => Math.round(s)));
  const edgesS = [...new Set([0, ...changesS, spanS])].sort((a, b) => a - b);
  const held = (name, atS = edgesS.slice(0, -1)) => valuesAt(series[name], atS);
  // A simulator reports the battery's power over the step that has just ended.
  const measuredS = clock === "simulated" ? edgesS.slice(1) : undefined;
  const batteryMw = held("battery_mw", measuredS);
  const [windMw, hasMeter] = [held("wind_mw"), series.meter_mw.length > 0];
  const sumMw = windMw.map((mw, row) => (mw === null ? null : mw + (batteryMw[row] ?? 0)));

  const timeline = { edgesS: edgesS.map((s) => startS + s), zone: site.timezone, isFine: true };
  const both = { unit: "MW", decimals: 1, shades: [] };
  const power = [
    line(hasMeter ? "Meter" : "Delivered", "delivered", hasMeter ? held("meter_mw") : sumMw, {
      width: 2.5,
    }),
    line("Wind", "wind", windMw, { width: 1 }),
    line("Position", "ink", held("position_mw"), { width: 1.2 }),
  ];
  const order = line("Export limit", "up", held("ordered_mw"));
  const battery = [
    area("Measured", "battery-area", batteryMw),
    line("Called", "up", held("called_mw", measuredS), { width: 1.2 }),
    line("Setpoint", "ink", held("setpoint_mw"), { width: 1.2 }),
  ];
  const middleMw = power.flatMap(({ values }) => values).findLast((mw) => mw !== null) ?? 0;
  const about = (mw, ratedMw) => [mw - ratedMw / 50, mw + ratedMw / 50];
  const reach = about(middleMw, site.capacity_mw);
  powerChart.draw(
    { ...both, title: "Power", reach, traces: [...power, order] },
    timeline,
  );
  batteryChart.draw(
    { ...both, title: "Battery", reach: about(0, 5 * site.discharge_mw), traces: battery },
    timeline,
  );
  const span = spanS > 5400 ? `${number(spanS / 3600)} hours` : `${number(spanS / 60)} minutes`;
  show("recent-title", `The last ${span}`);
  const side = surplus_mwh < 0 ? "short of" : "over";
  const gap = `${number(Math.abs(surplus_mwh), 2)} MWh ${side} the position`;
  show("so-far", surplus_mwh ? `So far this interval is ${gap}` : "");
  showNote("recent-problem", null);
}

/** The value that a series of [seconds, value] holds at each of some rising times. */
function valuesAt(points, timesS) {
  let next = 0;
  return timesS.map((timeS) => {
    while (next < points.length && Math.round(points[next][0]) <= timeS) next += 1;
    return next ? points[next - 1][1] : null;
  });
}
