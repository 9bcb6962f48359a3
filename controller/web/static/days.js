// The days on show: choosing them, their charts, and the table of earlier days.

import { Chart } from "./chart.js";
import { badge, byId, download, element, fill, setAttribute, show, showNote } from "./elements.js";
import { showAuctions, showOrders } from "./orders.js";
import { hasServices, soldCapacity } from "./services.js";
import { CONTENTS, money } from "./traces.js";
import { addDays, counted, dayName, gain, number, seconds, sentence, signed } from "./wording.js";

const KINDS = { late: "planned after gate closure", fallback: "fallback bids" };
const narrow = matchMedia("(max-width: 640px)");
const charts = Object.keys(CONTENTS).map((id) => [new Chart(byId(id), "days"), CONTENTS[id]]);
const servicesChart = new Chart(byId("services-chart"), "days");
const moneyChart = new Chart(byId("money-chart"), "days");

byId("day").addEventListener("change", ({ target }) => {
  if (target.value && target.validity.valid) location.hash = target.value;
});

/** The view that the address asks for: its name, and the market days in it. */
export function chosenView(today) {
  const tomorrow = addDays(today, 1);
  const named = { both: [today, tomorrow], today: [today], tomorrow: [tomorrow] };
  const asked = location.hash.slice(1);
  if (Object.hasOwn(named, asked)) return { name: asked, days: named[asked] };
  const isDay = /^\d{4}-\d\d-\d\d$/.test(asked) && Date.parse(asked) && addDays(asked, 0) === asked;
  if (isDay && asked >= byId("day").min && asked <= tomorrow) return { name: asked, days: [asked] };
  const name = narrow.matches ? "today" : "both";
  return { name, days: named[name] };
}

export function showChoice({ name, days: [day] }, today) {
  const [input, tomorrow] = [byId("day"), addDays(today, 1)];
  for (const link of byId("views").children) link.ariaCurrent = link.hash === `#${name}`;
  setAttribute(byId("day-before"), "href", day > input.min ? `#${addDays(day, -1)}` : null);
  setAttribute(byId("day-after"), "href", day < tomorrow ? `#${addDays(day, 1)}` : null);
  // Setting either would close a date picker that is open.
  if (input.max !== tomorrow) input.max = tomorrow;
  if (input.value !== day && document.activeElement !== input) input.value = day;
}

export function showDays(days, status) {
  for (const [chart, content] of charts) draw(chart, content, days, status);
  draw(moneyChart, money, days.slice(0, 1), status);
  byId("services-chart").hidden = !hasServices(status.site);
  if (hasServices(status.site)) draw(servicesChart, soldCapacity, days, status);
  showOrders(days, status.site);
  showAuctions(days, status);
  fill(byId("plans"), days.flatMap(planLabels));
  showProblem(days.find((day) => day.store_problem)?.store_problem);
  show("axis-note", `Market time, ${status.site.timezone}`);
}

function draw(chart, content, days, { site, time, today }) {
  const intervals = days.flatMap((day) => day.intervals);
  const edgesS = [...intervals.map((each) => seconds(each.time)), seconds(days.at(-1).end)];
  const blanks = days
    .filter(({ plan, intervals }) => !plan && intervals.every(({ coverage }) => !coverage))
    .map(({ day, end, intervals }) => ({
      middleS: (seconds(intervals[0].time) + seconds(end)) / 2,
      text: day < today ? "Nothing is recorded" : "Not planned yet",
    }));
  chart.draw(content(intervals, site), {
    edgesS,
    nowS: seconds(time),
    zone: site.timezone,
    blanks,
  });
}

export function showProblem(cause) {
  showNote("days-problem", cause && `Outcomes are missing: ${cause}`);
}

function planLabels({ day, plan, orders }) {
  if (!plan) return [];
  const which = `for ${dayName(day)}${plan.revision > 1 ? `, revision ${plan.revision}` : ""}`;
  const link = orders
    ? download(day, "orders.json", `Orders ${which}`)
    : download(day, "bids.csv", `Bids ${which}`);
  return plan.kind in KINDS ? [link, badge(KINDS[plan.kind], "warning")] : [link];
}

export function showHistory({ days, store_problem }, view, currency) {
  const sum = (name) => days.reduce((total, day) => total + (day[name] ?? 0), 0);
  const all = { profit: sum("profit"), baseline_profit: sum("baseline_profit") };
  const rows = days.map((total) => {
    const link = element("a", { href: `#${total.day}` }, dayName(total.day));
    const marks =
      (total.provisional_intervals ? "*" : "") + (total.incomplete_intervals ? "†" : "");
    return row(total, { "aria-current": total.day === view.name }, link, ` ${marks}`);
  });
  const notes = [
    store_problem && "the store cannot be read",
    !store_problem && !days.length && "no earlier day is recorded",
    days.length && "gains are cash: a change in stored energy is not counted",
    sum("provisional_intervals") && "* provisional: some prices are not published yet",
    sum("incomplete_intervals") && "† incomplete: some readings were missing",
  ];
  fill(byId("history").tBodies[0], rows);
  fill(byId("history").tFoot, days.length > 1 ? [row(all, {}, counted(days.length, "day"))] : []);
  show("history-unit", currency);
  show("history-note", sentence(notes.filter(Boolean).join("\n")));
}

function row(total, attributes, ...heading) {
  const figures = [number(total.profit), number(total.baseline_profit), signed(gain(total))];
  const cells = figures.map((text) => element("td", {}, text));
  return element("tr", attributes, element("th", { scope: "row" }, ...heading), ...cells);
}
