// Ancillary services: the card of this interval, the chart of what is sold, and money by source.

import { byId, element, fill, show } from "./elements.js";
import { area, dashes, line } from "./traces.js";
import { NOTICEABLE_MW, counted, dayName, megawatts, number, signed } from "./wording.js";

const COLOURS = 8;
const SOURCES = {
  "day-ahead": "Day-ahead",
  intraday: "Intraday",
  imbalance: "Imbalance",
  capacity: "Pay for capacity",
  "called-energy": "Called energy",
  penalty: "Penalties",
  wear: "Wear",
};
const USUAL_SOURCES = ["day-ahead", "imbalance", "wear"];

const total = (byProduct) => Object.values(byProduct ?? {}).reduce((sum, mw) => sum + mw, 0);

export const hasServices = (site) => Object.keys(site.services).length > 0;

export function showServices({ site, capacity, limits, setpoint, battery }, troubled) {
  byId("services-card").hidden = !hasServices(site);
  if (!hasServices(site) || !capacity) return;
  const { sold_mw, offered_mw, stock_mwh, room_mwh } = capacity;
  const sold = Object.entries(sold_mw ?? {}).filter(([, mw]) => mw);
  const calledMw = troubled.has("battery-sensor") ? 0 : total(battery?.called_mw);
  const lowestMwh = Math.max(site.min_mwh, limits.min_energy_mwh ?? 0) + stock_mwh;
  const highestMwh = Math.min(site.max_mwh, limits.max_energy_mwh ?? Infinity) - room_mwh;
  const band = `${number(lowestMwh, 1)} to ${number(highestMwh, 1)}\u00a0MWh`;
  const notes = [
    (stock_mwh || room_mwh) && `Needs ${band} stored`,
    Math.abs(calledMw) >= NOTICEABLE_MW &&
      `${megawatts(Math.abs(calledMw))} called ${calledMw > 0 ? "up" : "down"}`,
    total(offered_mw) && `${megawatts(total(offered_mw))} offered with no result`,
  ];
  const tone = troubled.has("capacity-at-risk") ? "warning" : null;
  if (!sold.length) show("services", "None sold now", tone);
  else if (setpoint && !total(setpoint.ancillary_mw)) show("services", "Not served", "bad");
  else show("services", `${megawatts(total(sold_mw))} sold`, tone);
  show("services-detail", sold.map(([name, mw]) => `${name}\u00a0${number(mw, 1)}`).join(", "));
  show("services-note", notes.filter(Boolean).join(" · "));
}

/** Products are stacked from zero, and beyond them in dashes the offers that have no result. */
export function soldCapacity(intervals, site) {
  const tops = { 1: intervals.map(() => 0), "-1": intervals.map(() => 0) };
  const stacked = (label, colour, side, powersMw) => {
    const where = (values) => values.map((mw, row) => (powersMw[row] ? mw : null));
    const inner = where(tops[side]);
    tops[side] = tops[side].map((mw, row) => mw + side * (powersMw[row] ?? 0));
    const outer = where(tops[side]);
    const edges = side > 0 ? [outer, inner] : [inner, outer];
    const trace = colour ? area(label, colour, ...edges) : dashes(label, "muted", outer);
    return { ...trace, readings: powersMw };
  };
  const sides = Object.entries(site.services).map(([name, way]) => [name, way === "down" ? -1 : 1]);
  const sold = sides.map(([name, side], at) => {
    const powersMw = intervals.map(({ sold_mw }) => sold_mw?.[name] ?? null);
    return stacked(name, `product-${at % COLOURS}`, side, powersMw);
  });
  const offered = [1, -1].map((side) => {
    const names = sides.filter((each) => each[1] === side).map(([name]) => name);
    const openMw = ({ offered_mw }) => total(names.map((name) => offered_mw?.[name] ?? 0));
    return stacked(`Offered ${side > 0 ? "up" : "down"}`, null, side, intervals.map(openMw));
  });
  const calledMw = intervals.map(({ called_mw }) => called_mw && total(called_mw));
  const flags = intervals.map(({ held_share }) => (held_share ?? 1) < 1);
  return {
    title: "Capacity sold",
    unit: "MW",
    remark: "downward below zero",
    decimals: 1,
    reach: [0, site.discharge_mw / 4],
    traces: [...sold, ...offered, line("Called", "ink", calledMw, { width: 1.2 })],
    shades: [{ label: "Not all held", colour: "incomplete", flags }],
  };
}

/** For the first day on show, and for the earlier days together. */
export function showSources(day, earlier, site) {
  const columns = [[dayName(day.day), [day]]];
  if (earlier.length) columns.push([counted(earlier.length, "earlier day"), earlier]);
  const sources = Object.keys(SOURCES).filter((source) =>
    [day, ...earlier].some(({ money }) => source in money),
  );
  const row = (label, amountOf, format = number) => {
    const sums = columns.map(([, days]) => total(days.map((each) => amountOf(each) ?? 0)));
    const cells = sums.map((sum) => element("td", {}, format(sum)));
    return element("tr", {}, element("th", { scope: "row" }, label), ...cells);
  };
  const { tHead, tBodies, tFoot } = byId("sources");
  const headings = ["", ...columns.map(([text]) => text)].map((text) => element("th", {}, text));
  byId("sources-panel").hidden = sources.every((source) => USUAL_SOURCES.includes(source));
  fill(tHead, [element("tr", {}, ...headings)]);
  fill(
    tBodies[0],
    sources.map((source) => row(SOURCES[source], ({ money }) => money[source], signed)),
  );
  fill(tFoot, [row("Earned", ({ profit }) => profit)]);
  show("sources-unit", site.currency);
}
