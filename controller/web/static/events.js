// The history of alarms, of the reasons for which the battery was held, and of restarts.

import { badge, byId, element, fill, show, showNote } from "./elements.js";
import { duration, recentTime, seconds, sentence } from "./wording.js";

const COUNTS = [10, 100, 1000];
const DAY_S = 86_400;
const KINDS = {
  alarm: { label: "Alarm", tone: "warning" },
  setpoint: { label: "Held at zero", tone: "plain" },
  idle: { label: "Idle", tone: "plain" },
  daemon: { label: "Not running", tone: "bad" },
};

let depth = 0;

byId("last-alarm").addEventListener("click", () => byId("events").scrollIntoView());

export function eventsPath() {
  const kinds = Object.keys(KINDS).filter((kind) => kind !== "idle" || byId("events-idle").checked);
  return `api/events?count=${COUNTS[depth]}${kinds.map((kind) => `&kind=${kind}`).join("")}`;
}

export function onEventsChoice(reload) {
  byId("events-idle").addEventListener("change", reload);
  byId("events-more").addEventListener("click", () => {
    depth = Math.min(depth + 1, COUNTS.length - 1);
    reload();
  });
}

export function showEvents({ events, has_more, store_problem }, status) {
  // An alarm and the setpoints that it caused say the same, and share a line.
  const lines = new Map();
  for (const event of events.toSorted((a, b) => a.kind.localeCompare(b.kind))) {
    const key = [event.since, event.until, event.message].join();
    lines.set(key, [...(lines.get(key) ?? []), event]);
  }
  const newestFirst = [...lines.values()].sort(([a], [b]) => seconds(b.since) - seconds(a.since));
  fill(
    byId("events"),
    newestFirst.map((alike) => item(alike, status)),
  );
  showLastAlarm(events, status);
  byId("events-more").hidden = !has_more || depth === COUNTS.length - 1;
  show("events-note", events.length ? "" : "Nothing has happened yet.");
  showNote("events-problem", store_problem && `Only this run is shown: ${store_problem}`);
}

/** A banner that says "All is well" in the morning should not hide the night. */
function showLastAlarm(events, status) {
  const last = events.find(({ kind }) => kind === "alarm");
  const isShown = last?.until && seconds(status.time) - seconds(last.until) < DAY_S;
  byId("last-alarm").hidden = !isShown || status.alarms.length > 0;
  if (!isShown) return;
  show("last-alarm", `Last alarm: ${last.code}, at ${recentTime(last.since, status)}`);
}

function item(alike, status) {
  const [{ message, since, until, times }] = alike;
  const badges = alike.map(({ kind, code }) =>
    badge(`${KINDS[kind].label}: ${code}`, KINDS[kind].tone),
  );
  const span = duration(seconds(until ?? status.time) - seconds(since));
  const lasted = `${times > 1 ? `${times} times in ` : ""}${span}${until ? "" : " so far"}`;
  return element(
    "li",
    until ? {} : { "aria-current": "true" },
    element("time", { datetime: since, title: since }, recentTime(since, status)),
    element("span", { class: "lasted" }, lasted),
    element("span", {}, ...badges),
    element("span", { class: "message" }, sentence(message)),
  );
}
