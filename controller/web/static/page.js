// Asks the daemon how it is, and shows the answers. The status never waits for the charts.

import { Refusal, follower, get } from "./api.js";
import { showCards, showMoney } from "./cards.js";
import { chosenView, showChoice, showDays, showHistory, showProblem } from "./days.js";
import { showNote } from "./elements.js";
import { eventsPath, onEventsChoice, showEvents } from "./events.js";
import { showIntraday } from "./intraday.js";
import { showPosition } from "./position.js";
import { showRecent } from "./recent.js";
import { showSources } from "./services.js";
import { showGone, showVerdict, showWaiting } from "./verdict.js";
import { addDays, seconds } from "./wording.js";

const STATUS_EVERY_MS = 1000;
const RECENT_EVERY_MS = 2000;
const OTHERS_EVERY_MS = 5000;
const GONE_AFTER_MS = 3000;
const QUARTER_HOUR_S = 900;

let status = null;
let heardMs = Date.now();

const isOld = () => Date.now() - heardMs >= GONE_AFTER_MS;

function panel(name, everyMs, path, show) {
  const load = async (asked) => show(await get(path()), asked);
  return follower(everyMs, load, (cause) => showNote(`${name}-problem`, `Not updated: ${cause}`));
}

const followDays = follower(OTHERS_EVERY_MS, loadDays, showProblem);
const followIntraday = follower(OTHERS_EVERY_MS, loadIntraday, (cause) =>
  showNote("intraday-problem", `Not updated: ${cause}`),
);
const followRecent = panel("recent", RECENT_EVERY_MS, () => "api/recent", showRecent);
const followPosition = panel("position", OTHERS_EVERY_MS, () => "api/position", showPosition);
const followEvents = panel("events", OTHERS_EVERY_MS, eventsPath, showEvents);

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
    followPanels();
  }
}

/** Each panel is loaded when what it hangs on has changed, and now and then. */
function followPanels() {
  if (!status?.today) return;
  const view = chosenView(status.today);
  const quarter = Math.floor(seconds(status.time) / QUARTER_HOUR_S);
  const codes = status.alarms.map(({ code }) => code);
  showChoice(view, status.today);
  followDays(status, view, quarter, status.plans, status.auctions, status.position_mw);
  followIntraday(status, view, quarter, status.position_mw);
  followRecent(status, quarter);
  followPosition(status, quarter, codes, status.plans, status.position_mw);
  followEvents(status, eventsPath(), codes, status.setpoint?.reason);
}

async function loadDays(asked) {
  const { today, site } = asked;
  const view = chosenView(today);
  const wanted = [...new Set([today, ...view.days])];
  // The table ends yesterday, or a week after the day on show, so that it can be walked back.
  const until = [addDays(today, -1), addDays(view.days[0], 7)].sort()[0];
  const paths = [`api/days?until=${until}`, ...wanted.map((day) => `api/days/${day}`)];
  const [history, ...days] = await Promise.all(paths.map(get));
  showMoney(days[0], site.currency);
  const shown = days.filter(({ day }) => view.days.includes(day));
  showDays(shown, asked);
  showSources(shown[0].total, history.days, site);
  showHistory(history, view, site.currency);
}

async function loadIntraday(asked) {
  const paths = chosenView(asked.today).days.map((day) => `api/days/${day}/trades`);
  const [wanted, ...made] = await Promise.all(["api/wanted-trades", ...paths].map(get));
  showIntraday(wanted.trades, made, asked);
}

addEventListener("hashchange", followPanels);
onEventsChoice(followPanels);
// A phone that wakes must not show its last verdict as if it were new.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && isOld()) showWaiting(status);
});
followStatus();
