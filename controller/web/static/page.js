// Asks the daemon how it is, and shows the answers. The status never waits for the charts.

import { showCards, showMoney } from "./cards.js";
import { chosenView, showChoice, showDays, showHistory, showProblem } from "./days.js";
import { showGone, showVerdict, showWaiting } from "./verdict.js";
import { addDays, seconds } from "./wording.js";

const STATUS_EVERY_MS = 1000;
const DAYS_EVERY_MS = 5000;
const ANSWER_WITHIN_MS = 5000;
const GONE_AFTER_MS = 3000;
const QUARTER_HOUR_S = 900;

class Refusal extends Error {}

let status = null;
let heardMs = Date.now();
let loaded = { occasion: null, atMs: 0 };
let isLoading = false;

const isOld = () => Date.now() - heardMs >= GONE_AFTER_MS;

async function get(path) {
  // The bare address, since a browser will not fetch one that holds a password.
  const address = new URL(path, location.origin + location.pathname);
  const response = await fetch(address, { signal: AbortSignal.timeout(ANSWER_WITHIN_MS) });
  const body = await response.json();
  if (!response.ok) throw new Refusal(body.detail);
  return body;
}

async function followStatus() {
  let answer = null;
  try {
    answer = await get("api/status");
  } catch (error) {
    const refusal = error instanceof Refusal ? error.message : null;
    if (isOld()) showGone(refusal, (Date.now() - heardMs) / 1000, status);
  }
  setTimeout(followStatus, STATUS_EVERY_MS);
  if (answer) {
    [status, heardMs] = [answer, Date.now()];
    showVerdict(status);
    showCards(status);
    followDays();
  }
}

/** Load the days when the view, the plans or the quarter-hour have changed, and now and then. */
async function followDays() {
  if (!status?.today) return;
  const asked = status;
  const view = chosenView(asked.today);
  showChoice(view, asked.today);
  const quarter = Math.floor(seconds(asked.time) / QUARTER_HOUR_S);
  const occasion = JSON.stringify([view, quarter, asked.plans]);
  const isCurrent = occasion === loaded.occasion && performance.now() - loaded.atMs < DAYS_EVERY_MS;
  if (isLoading || isCurrent || document.hidden) return;

  isLoading = true;
  const answers = await loadDays(view, asked.today).catch((error) => showProblem(error.message));
  isLoading = false;
  if (!answers) return;
  loaded = { occasion, atMs: performance.now() };
  const { days, history } = answers;
  showMoney(days.get(asked.today), asked.site.currency);
  showDays(
    view.days.map((day) => days.get(day)),
    asked,
  );
  showHistory(history, view, asked.site.currency);
}

async function loadDays(view, today) {
  const wanted = [...new Set([today, ...view.days])];
  // The table ends yesterday, or a week after the day on show, so that it can be walked back.
  const until = [addDays(today, -1), addDays(view.days[0], 7)].sort()[0];
  const paths = [`api/days?until=${until}`, ...wanted.map((day) => `api/days/${day}`)];
  const [history, ...days] = await Promise.all(paths.map(get));
  return { history, days: new Map(days.map((day) => [day.day, day])) };
}

addEventListener("hashchange", followDays);
// A phone that wakes must not show its last verdict as if it were new.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && isOld()) showWaiting(status);
});
followStatus();
