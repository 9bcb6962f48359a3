// The answers under the verdict: the battery, the wind, the meter, tomorrow's bids and the money.

import { showBids } from "./bids.js";
import { byId, show, showNote } from "./elements.js";
import { showServices } from "./services.js";
import {
  NOTICEABLE_MW,
  counted,
  gain,
  megawatts,
  number,
  recentTime,
  sentence,
  signed,
} from "./wording.js";

// A setpoint's detail opens with the action, which the card's headline already gives.
const ACTION = /^(idle;|idle because the battery is (empty|full);|idle|(dis)?charging [\d.]+ MW) /;
const NO_SETPOINT = ["broker", "stuck", "no-setpoint", "delivery"];
const IDLE_CAUSES = {
  empty: "empty",
  full: "full",
  "not-worth-it": "not worth it",
  "cycle-limit": "cycles used up",
  limited: "limited",
  "grid-limit": "grid limit",
  "energy-limit": "energy limit",
  "made-up": "already made up",
  gentle: "smoothing",
  "sensors-disagree": "sensors disagree",
  "curtailed-by-others": "farm held back",
};
const DOUBTED_SHARE = 0.02;

export function showCards(status) {
  const troubled = new Set([...status.alarms, ...status.health.problems].map(({ code }) => code));
  showBattery(status, troubled);
  showWind(status, troubled);
  showMeter(status, troubled);
  showServices(status, troubled);
  showBids(status);
}

export function showMoney({ total, store_problem }, currency) {
  const gained = gain(total);
  const earned = `${number(total.profit)} earned, ${number(total.baseline_profit)} with no battery`;
  const lack = store_problem ? "The store cannot be read" : "No interval is settled yet";
  const notes = [
    total.provisional_intervals &&
      `${counted(total.provisional_intervals, "interval")} provisional`,
    total.incomplete_intervals && `${counted(total.incomplete_intervals, "interval")} incomplete`,
    gained !== null && "stored energy not counted",
  ];
  show("gain", gained === null ? "–" : `${signed(gained)} ${currency}`);
  show("earned", gained === null ? lack : earned);
  show("gain-note", sentence(notes.filter(Boolean).join(" · ")));
}

function showBattery(status, troubled) {
  const { setpoint, battery, stopped } = status;
  if (!setpoint || NO_SETPOINT.some((code) => troubled.has(code))) {
    show("battery-action", "No setpoint", "bad");
    show("battery-why", "None is reaching the plant");
  } else if (["output", "takeover"].some((code) => troubled.has(code))) {
    show("battery-action", action(status), "bad");
    show("battery-why", "The plant may not be getting this setpoint");
  } else if (stopped) {
    show("battery-action", "Stopped", "bad");
    show("battery-why", "It stays at zero until “windkeel resume”");
  } else {
    const tone = setpoint.reason === "rule" ? null : "warning";
    const missed = troubled.has("battery-not-following") && battery;
    const measured = missed ? `. It gives ${megawatts(battery.power_mw)} instead` : "";
    show("battery-action", action(status), missed ? "warning" : tone);
    show("battery-why", sentence(setpoint.detail.replace(ACTION, "")) + measured);
  }
  showEnergy(status, troubled);
  showLimits(status);
}

function showEnergy({ battery, energy_mwh, site }, troubled) {
  const mwh = energy_mwh ?? battery?.energy_mwh ?? 0;
  const isDoubted = battery && Math.abs(battery.energy_mwh - mwh) > DOUBTED_SHARE * site.max_mwh;
  const doubt = isDoubted ? ` (reads ${number(battery.energy_mwh, 1)})` : "";
  const remark = troubled.has("battery-sensor") ? " (stale)" : doubt;
  const stored = `${number(mwh, 1)} of ${number(site.max_mwh, 1)} MWh${remark}`;
  show("energy", battery ? stored : "No reading");
  Object.assign(byId("energy-gauge"), { max: site.max_mwh, value: mwh });
}

function showLimits({ limits, ordered_mw, site }) {
  const limit = (name, mw, ratedMw) => (mw ?? ratedMw) < ratedMw && `${name} ${megawatts(mw)}`;
  const bound = (name, mwh) => (mwh ?? null) !== null && `${name} ${number(mwh, 1)} MWh stored`;
  const texts = [
    limit("charging", limits?.charge_limit_mw, site.charge_mw),
    limit("discharging", limits?.discharge_limit_mw, site.discharge_mw),
    limit("export", limits?.export_limit_mw, Infinity),
    bound("at least", limits?.min_energy_mwh),
    bound("at most", limits?.max_energy_mwh),
  ].filter(Boolean);
  const notes = [
    ordered_mw !== null && `The system operator limits export to ${megawatts(ordered_mw)}`,
    texts.length && `Announced limits: ${texts.join(", ")}`,
  ];
  showNote("limits", notes.filter(Boolean).join(". "));
}

function action({ setpoint: { battery_mw, reason }, shadow, idle_cause }) {
  const power = megawatts(Math.abs(battery_mw));
  const idle = idle_cause in IDLE_CAUSES ? `Idle: ${IDLE_CAUSES[idle_cause]}` : "Idle";
  if (Math.abs(battery_mw) < NOTICEABLE_MW) return reason === "rule" ? idle : "Held at zero";
  if (shadow) return `Would ${battery_mw > 0 ? "discharge" : "charge"} ${power}`;
  return `${battery_mw > 0 ? "Discharging" : "Charging"} ${power}`;
}

function showWind(status, troubled) {
  const { wind, setpoint, limits, bid_mw, position_mw } = status;
  const isFresh = wind && !troubled.has("wind-sensor");
  const limit = setpoint?.wind_limit_mw ?? null;
  const rejected = status.rejected.reduce((sum, { count }) => sum + count, 0);
  const notes = [
    wind && !isFresh && `last ${megawatts(wind.power_mw)}, at ${recentTime(wind.time, status)}`,
    position_mw !== bid_mw && `${signed(position_mw - bid_mw, 1)} MW of it intraday`,
    isFresh && `${number((100 * wind.power_mw) / status.site.capacity_mw)} % of capacity`,
    (limits?.available_share ?? 1) < 1 && `${number(100 * limits.available_share)} % available`,
    limit !== null && `limited to ${megawatts(limit)}`,
    rejected && `${counted(rejected, "message")} rejected since the start`,
  ];
  show("wind", isFresh ? megawatts(wind.power_mw) : "No reading", isFresh ? null : "bad");
  show("bid", owed(status));
  show("wind-note", sentence(notes.filter(Boolean).join(" · ")));
}

function owed({ bid_mw, position_mw }) {
  if (position_mw === null) return "There is no bid";
  return `The ${position_mw === bid_mw ? "bid" : "position"} is ${megawatts(position_mw)}`;
}

function showMeter(status, troubled) {
  const { meter, position_mw } = status;
  byId("meter-card").hidden = !meter;
  if (!meter) return;
  if (troubled.has("meter-sensor")) {
    show("meter", "No reading", "warning");
    show("meter-detail", "Wind plus battery stands in");
    show("meter-note", `Last ${megawatts(meter.power_mw)}, at ${recentTime(meter.time, status)}`);
    return;
  }
  const gapMw = meter.power_mw - position_mw;
  const gap = `${megawatts(Math.abs(gapMw))} ${gapMw > 0 ? "above" : "below"} the position`;
  const standing = Math.abs(gapMw) < NOTICEABLE_MW ? "On the position" : gap;
  show("meter", megawatts(meter.power_mw));
  show("meter-detail", position_mw === null ? "" : standing);
  show("meter-note", meter.power_mw < 0 ? "Importing" : "Exporting");
}
