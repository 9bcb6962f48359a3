// The history of alarms, of the reasons for which the battery was held, and of restarts.

import { badge, byId, element, fill, show, showNote } from "./elements.js";
import { duration, recentTime, seconds, sentence } from "./wording.js";

const COUNTS = [10, 100, 1000];
const KINDS = {
  alarm: { label: "Alarm", tone: "warning" },
  setpoint: { label: "Held at zero", tone: "plain" },
  idle: { label: "Idle", tone: "plain" },
  daemon: { label: "Not running", tone: "bad" },
};

let depth = 0;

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
  fill(
    byId("events"),
    events.map((event) => item(event, status)),
  );
  byId("events-more").hidden = !has_more || depth === COUNTS.length - 1;
  show("events-note", events.length ? "" : "Nothing has happened yet.");
  showNote("events-problem", store_problem && `Only this run’s events are shown: ${store_problem}`);
}

function item({ kind, code, message, since, until, times }, status) {
  const { label, tone } = KINDS[kind];
  const span = duration(seconds(until ?? status.time) - seconds(since));
  const lasted = `${times > 1 ? `${times} times in ` : ""}${span}${until ? "" : " so far"}`;
  return element(
    "li",
    until ? {} : { "aria-current": "true" },
    element("time", { datetime: since, title: since }, recentTime(since, status)),
    element("span", { class: "lasted" }, lasted),
    element("span", {}, badge(`${label}: ${code}`, tone)),
    element("span", { class: "message" }, sentence(message)),
  );
}
