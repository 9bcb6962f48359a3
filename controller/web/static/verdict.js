// The top of the page: whose it is, what time it is, and whether all is well.

import { bidState } from "./bids.js";
import { badge, byId, element, fill, show } from "./elements.js";
import { counted, dayName, duration, moment, recentTime, seconds, sentence } from "./wording.js";

export function showVerdict(status) {
  const { site, time } = status;
  const withSeconds = status.clock === "wall";
  show("site", site.name);
  show("clock", time ? moment(seconds(time), site.timezone, { withSeconds }) : "");
  show("version", `Windkeel ${status.version}`);
  fill(byId("modes"), modes(status));
  showBanner(verdict(status), troubles(status), site.name);
  document.body.classList.remove("gone");
}

/** Say that the daemon is silent or refuses, and grey out what it last said. */
export function showGone(refusal, silentS, lastStatus) {
  const title = refusal ? "The daemon refuses this page" : "The daemon is not answering";
  const cause = refusal ? sentence(refusal) : `No answer for ${duration(silentS)}`;
  const detail =
    `${cause}. The figures below are old. ` +
    "If the daemon has stopped, the battery goes to zero when its last setpoint expires.";
  showBanner({ tone: "bad", title, detail }, [], lastStatus?.site.name);
  document.body.classList.add("gone");
}

export function showWaiting(lastStatus) {
  showBanner({ tone: "plain", title: "Connecting…", detail: "" }, [], lastStatus?.site.name);
  document.body.classList.add("gone");
}

function showBanner({ tone, title, detail }, items, siteName) {
  byId("verdict").dataset.tone = tone;
  show("verdict-title", title);
  show("verdict-detail", detail);
  fill(byId("alarms"), items);
  document.title = [title, siteName, "Windkeel"].filter(Boolean).join(" · ");
}

function verdict(status) {
  const { health, paused, stopped, shadow, alarms, time, clock, assumed_days } = status;
  const say = (tone, title, detail) => ({ tone, title, detail });
  if (!time && health.problems.length === 1) {
    return say("plain", "Waiting for the simulator", "The clock starts with its first readings.");
  }
  if (stopped) {
    return say("bad", "The battery is stopped", "It stays at zero until “windkeel resume”.");
  }
  if (!health.ok) {
    return say(
      "bad",
      "Control is not working",
      shadow ? "" : "The battery goes to zero until this is mended.",
    );
  }
  if (paused) {
    return say("warning", "Paused", "The battery stays at zero until “windkeel resume”.");
  }
  if (alarms.length) {
    return say(
      "warning",
      "Needs attention",
      `Control goes on, with ${counted(alarms.length, "alarm")}.`,
    );
  }
  const bids = bidState(status);
  if (bids.tone === "bad") {
    return say(
      "warning",
      "Needs attention",
      `Control goes on. Tomorrow’s bids: ${bids.text.toLowerCase()}.`,
    );
  }
  if (shadow) {
    return say(
      "good",
      "All is well, in shadow mode",
      "Decisions are recorded. Nothing is commanded.",
    );
  }
  // A simulator takes every bid, and an exchange only those that someone submitted.
  if (assumed_days.length && clock === "wall") {
    return say(
      "plain",
      "Control is working",
      `The position assumes that the bids for ${assumed_days.map(dayName).join(" and ")} were ` +
        "submitted. If they were, say so with “windkeel confirm”.",
    );
  }
  return say(
    "good",
    "All is well",
    "Readings are fresh, the plan is in force, and there are no alarms.",
  );
}

function modes({ paused, stopped, shadow, clock }) {
  return [
    stopped ? badge("Stopped", "bad") : paused && badge("Paused", "warning"),
    shadow && badge("Shadow mode", "warning"),
    clock === "simulated" && badge("Simulated clock", "plain"),
  ].filter(Boolean);
}

/** What stops control first, then the other alarms. */
function troubles(status) {
  const { problems } = status.health;
  const stops = new Set(problems.map(({ code }) => code));
  const byCode = new Map([...problems, ...status.alarms].map((each) => [each.code, each]));
  return [...byCode.values()].map(({ code, message, since, advice }) =>
    element(
      "li",
      {},
      badge(code, stops.has(code) ? "bad" : "warning"),
      sentence(message),
      since ? element("span", { class: "note" }, `since ${recentTime(since, status)}`) : "",
      advice ? element("p", { class: "advice" }, ...withCode(`${sentence(advice)}.`)) : "",
    ),
  );
}

/** Text in which what stands in backticks is set as code. */
function withCode(text) {
  return text.split("`").map((part, at) => (at % 2 ? element("code", {}, part) : part));
}
