// What each chart shows, from the API's intervals. chart.js describes the shapes.

import { gain } from "./wording.js";

const column = (intervals, name) => intervals.map((interval) => interval[name]);

/** An interval with no reading at all is booked as on bid, which is not a measurement. */
const measured = (intervals, name) => intervals.map((each) => (each.coverage ? each[name] : null));

export const line = (label, colour, values, more) =>
  ({ label, colour, look: "line", values, ...more });
export const dashes = (label, colour, values, more) =>
  line(label, colour, values, { look: "dashes", ...more });
export const area = (label, colour, values, lows) =>
  ({ label, colour, look: "area", values, lows });

const wasMeasured = ({ coverage, meter_mw }) => coverage || meter_mw !== null;

function incomplete(intervals) {
  const flags = intervals.map(({ coverage }) => coverage !== null && coverage < 1);
  return { label: "Incomplete", colour: "incomplete", flags };
}

function provisional(intervals) {
  return { label: "Provisional", colour: "provisional", flags: column(intervals, "provisional") };
}

function power(intervals, site) {
  const where = (name, holds) => intervals.map((each) => (holds(each) ? each[name] : null));
  const hasMeter = intervals.filter(wasMeasured).map(({ meter_mw }) => meter_mw !== null);
  const delivered = hasMeter.length && hasMeter.every(Boolean) ? "Meter" : "Delivered";
  const farmLimitMw = intervals.map(({ available_share: share }) =>
    share === null || share >= 1 ? null : share * site.capacity_mw,
  );
  const fan = (label, low, high) =>
    area(label, "fan", column(intervals, high), column(intervals, low));
  return {
    isLeading: true,
    title: "Power",
    unit: "MW",
    decimals: 1,
    reach: [0, site.capacity_mw / 2],
    traces: [
      fan("Forecast 10–90 %", "q10", "q90"),
      { ...fan("25–75 %", "q25", "q75"), keyColour: "fan-core" },
      line(delivered, "delivered", where("delivered_mw", wasMeasured), { width: 4 }),
      line("Wind", "wind", measured(intervals, "wind_mw")),
      line("Day-ahead", "muted", where("bid_mw", (each) => each.intraday_mw), { width: 1 }),
      line("Position", "ink", where("position_mw", (each) => each.firm), { width: 1.2 }),
      dashes("Expected position", "ink", where("position_mw", (each) => !each.firm), { width: 1 }),
      line("Export limit", "up", column(intervals, "export_limit_mw")),
      dashes("Farm limit", "up", farmLimitMw),
    ],
    shades: [incomplete(intervals)],
  };
}

function battery(intervals, site) {
  const reach = (name, sign) =>
    intervals.map((each) => (each[name] === null ? null : each.scheduled_mw + sign * each[name]));
  const limit = (name, sign, ratedMw) =>
    intervals.map((each) => ((each[name] ?? ratedMw) < ratedMw ? sign * each[name] : null));
  return {
    title: "Battery power",
    unit: "MW",
    remark: "discharging is positive",
    decimals: 1,
    reach: [-site.charge_mw, site.discharge_mw],
    traces: [
      area("Reserves", "reserve", reach("discharge_reserve_mw", 1), reach("charge_reserve_mw", -1)),
      area("Measured", "battery-area", measured(intervals, "battery_mw")),
      line("Scheduled", "ink", column(intervals, "scheduled_mw"), { width: 1.2 }),
      line("Discharge limit", "up", limit("discharge_limit_mw", 1, site.discharge_mw)),
      dashes("Charge limit", "up", limit("charge_limit_mw", -1, site.charge_mw)),
    ],
    shades: [incomplete(intervals)],
  };
}

function energy(intervals, site) {
  const storedMwh = measured(intervals, "energy_mwh");
  const last = intervals.findLastIndex(({ coverage }) => coverage !== null);
  const expectedMwh = intervals.map((each, row) => (row > last ? each.expected_energy_mwh : null));
  const before = (row) => storedMwh[row - 1] ?? expectedMwh[row - 1] ?? null;
  const startsOf = (ends) => ends.map((end, row) => (end === null ? null : before(row)));
  const constant = (value) => intervals.map(() => value);
  const margin = (label, name, sign, edgeOf) => {
    const edges = intervals.map((each) => (each[name] ? edgeOf(each) : null));
    const ends = edges.map((mwh, row) => (mwh === null ? null : mwh + sign * intervals[row][name]));
    const [lows, highs] = sign > 0 ? [edges, ends] : [ends, edges];
    return area(label, "kept", highs, lows);
  };
  const lowest = (each) => Math.max(site.min_mwh, each.min_energy_mwh ?? 0);
  const highest = (each) => Math.min(site.max_mwh, each.max_energy_mwh ?? Infinity);
  return {
    title: "Stored energy",
    unit: "MWh",
    decimals: 1,
    reach: [0, site.max_mwh],
    traces: [
      area("Usable", "band", constant(site.max_mwh), constant(site.min_mwh)),
      margin("Kept for services", "stock_mwh", 1, lowest),
      margin("Kept free", "room_mwh", -1, highest),
      line("Most allowed", "up", column(intervals, "max_energy_mwh")),
      dashes("Least allowed", "up", column(intervals, "min_energy_mwh")),
      line("Measured", "battery", storedMwh, { starts: startsOf(storedMwh), width: 2.25 }),
      dashes("Expected", "battery", expectedMwh, { starts: startsOf(expectedMwh) }),
    ],
    shades: [incomplete(intervals)],
  };
}

function prices(intervals, site) {
  const awaited = intervals.map((each) =>
    each.day_ahead === null ? each.day_ahead_forecast : null,
  );
  const apart = intervals.map(({ up, down }) => (up === down ? null : down));
  const imbalance =
    site.settlement === "one-price"
      ? [line("Imbalance", "up", column(intervals, "up")), line("Surplus", "down", apart)]
      : [
          line("Shortfall", "up", column(intervals, "up")),
          line("Surplus", "down", column(intervals, "down")),
        ];
  return {
    title: "Prices",
    unit: `${site.currency}/MWh`,
    decimals: 2,
    reach: [0, 1],
    traces: [
      ...imbalance,
      line("Day-ahead", "ink", column(intervals, "day_ahead")),
      dashes("Forecast", "muted", awaited),
    ],
    shades: [provisional(intervals)],
  };
}

export function money(intervals, site) {
  let sum = 0;
  const gained = intervals.map((each) => (gain(each) === null ? null : (sum += gain(each))));
  const starts = gained.map((end, row) => (end === null ? null : end - gain(intervals[row])));
  return {
    title: "Gain",
    unit: site.currency,
    remark: "against the farm with no battery",
    decimals: 0,
    reach: [0, 10],
    traces: [line("Running total", "good", gained, { starts, width: 2 })],
    shades: [provisional(intervals), incomplete(intervals)],
  };
}

export const CONTENTS = {
  "power-chart": power,
  "battery-chart": battery,
  "energy-chart": energy,
  "price-chart": prices,
};
