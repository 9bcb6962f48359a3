// The four answers under the verdict: the battery, the wind, tomorrow's bids and today's money.

import { showBids } from "./bids.js";
import { byId, show } from "./elements.js";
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
const ACTION = /^(idle;|(dis)?charging [\d.]+ MW) /;

export function showCards(status) {
  const troubled = new Set([...status.alarms, ...status.health.problems].map(({ code }) => code));
  showBattery(status, troubled);
  showWind(status, troubled);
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

function showBattery({ setpoint, battery, site, shadow }, troubled) {
  if (!setpoint || ["broker", "stuck", "no-setpoint"].some((code) => troubled.has(code))) {
    show("battery-action", "No setpoint", "bad");
    show("battery-why", "None is reaching the plant");
  } else {
    const tone = setpoint.reason === "rule" ? null : "warning";
    const missed = troubled.has("battery-not-following") && battery;
    const measured = missed ? `. It gives ${megawatts(battery.power_mw)} instead` : "";
    show("battery-action", action(setpoint, shadow), missed ? "warning" : tone);
    show("battery-why", sentence(setpoint.detail.replace(ACTION, "")) + measured);
  }
  const stale = troubled.has("battery-sensor") ? " (stale)" : "";
  const stored = battery && `${number(battery.energy_mwh, 1)} of ${number(site.max_mwh, 1)} MWh`;
  show("energy", stored ? stored + stale : "No reading");
  Object.assign(byId("energy-gauge"), { max: site.max_mwh, value: battery?.energy_mwh ?? 0 });
}

function action({ battery_mw, reason }, shadow) {
  const power = megawatts(Math.abs(battery_mw));
  if (Math.abs(battery_mw) < NOTICEABLE_MW) return reason === "rule" ? "Idle" : "Held at zero";
  if (shadow) return `Would ${battery_mw > 0 ? "discharge" : "charge"} ${power}`;
  return `${battery_mw > 0 ? "Discharging" : "Charging"} ${power}`;
}

function showWind(status, troubled) {
  const { wind, setpoint, bid_mw } = status;
  const isFresh = wind && !troubled.has("wind-sensor");
  const limit = setpoint?.wind_limit_mw ?? null;
  const rejected = status.rejected.reduce((sum, { count }) => sum + count, 0);
  const notes = [
    wind && !isFresh && `last ${megawatts(wind.power_mw)}, at ${recentTime(wind.time, status)}`,
    isFresh && `${number((100 * wind.power_mw) / status.site.capacity_mw)} % of capacity`,
    limit !== null && `limited to ${megawatts(limit)}`,
    rejected && `${counted(rejected, "message")} rejected since the start`,
  ];
  show("wind", isFresh ? megawatts(wind.power_mw) : "No reading", isFresh ? null : "bad");
  show("bid", bid_mw === null ? "There is no bid" : `The bid is ${megawatts(bid_mw)}`);
  show("wind-note", sentence(notes.filter(Boolean).join(" · ")));
}
