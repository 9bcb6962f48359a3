// Whether tomorrow's bids are ready.

import { byId, show, showNote } from "./elements.js";
import { duration, number, recentTime, seconds, sentence } from "./wording.js";

const MADE_WITHIN_S = 180;
const STATES = {
  written: { text: "Ready", tone: "good" },
  submitted: { text: "Submitted", tone: "good" },
  inferred: { text: "Result inferred" },
  confirmed: { text: "Confirmed", tone: "good" },
};

const tomorrowsPlan = ({ plans, auction }) => plans.find(({ day }) => day === auction?.day);
const tomorrowsAuction = ({ auctions, auction }) =>
  auctions.find(({ name, day }) => name === "day-ahead" && day === auction?.day);

/** A few words on the bids, and their tone if they call for one. */
export function bidState(status) {
  const { auction, alarms } = status;
  const plan = tomorrowsPlan(status);
  const hasAlarm = (wanted) => alarms.some(({ code }) => code === wanted);
  if (!auction) return { text: "–" };
  if (!plan) {
    const overdueS = seconds(status.time) - seconds(auction.bid_time);
    if (overdueS < 0) return { text: `Due at ${recentTime(auction.bid_time, status)}` };
    const isFailing = hasAlarm("no-bids") || overdueS > MADE_WITHIN_S;
    return isFailing ? { text: "Not ready", tone: "bad" } : { text: "Being made" };
  }
  if (status.shadow) return { text: "Made, not written" };
  const { state } = tomorrowsAuction(status);
  const isClosed = seconds(status.time) >= seconds(auction.gate_closure);
  if (state === "planned" && isClosed) {
    return { text: plan.after_gate_closure ? "Made too late" : "Written too late", tone: "bad" };
  }
  if (status.replan?.state === "pending") return { text: "Being made again" };
  if (["bid-files", "bids-differ"].some(hasAlarm)) {
    return { text: "Check the files", tone: "warning" };
  }
  if (hasAlarm("exchange-orders")) return { text: "Check the orders", tone: "warning" };
  if (hasAlarm("forecast-changed")) return { text: "Forecast changed", tone: "warning" };
  if (plan.kind === "fallback") return { text: "Fallback bids", tone: "warning" };
  return STATES[state] ?? { text: "Being written" };
}

export function showBids(status) {
  const { text, tone } = bidState(status);
  const plan = tomorrowsPlan(status);
  const verb = plan?.revision > 1 ? `Revision ${plan.revision}, made` : "Made";
  const made = plan ? `${verb} at ${recentTime(plan.made_at, status)}. ` : "";
  const { day, state, detail } = status.replan ?? {};
  const hasFailed = day === status.auction?.day && state === "failed";
  showNote("replan", hasFailed && sentence(detail));
  show("bids", text, tone);
  show("bids-detail", status.auction ? made + gate(status) : "");
  show("bids-source", plan ? howKnown(tomorrowsAuction(status)) : "");
  const [name, file] = status.has_orders ? ["orders", "orders.json"] : ["CSV", "bids.csv"];
  show("bids-download", `Download ${name}`);
  byId("bids-download").hidden = !plan;
  if (plan) byId("bids-download").href = `api/days/${plan.day}/${file}`;
}

function howKnown({ state, source, open_mwh }) {
  const risk = `a rejected group leaves up to ${number(open_mwh)} MWh unsold`;
  const notes = [state !== "written" && source, open_mwh && state !== "confirmed" && risk];
  return sentence(notes.filter(Boolean).join(" · "));
}

function gate(status) {
  const closure = status.auction.gate_closure;
  const [at, leftS] = [recentTime(closure, status), seconds(closure) - seconds(status.time)];
  return leftS > 0 ? `Gate closes at ${at}, in ${duration(leftS)}` : `Gate closed at ${at}`;
}
