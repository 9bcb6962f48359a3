// For the trader: what is owed in each coming interval, and what a trade there is worth.

import { byId, element, fill, show, showNote } from "./elements.js";
import { clockTime, dateOf, number, seconds, sentence, signed } from "./wording.js";

const LARGE_IMBALANCE_SHARE = 0.05;

export function showPosition({ time, currency, warning, intervals }, { site }) {
  const day = (isoTime) => dateOf(seconds(isoTime), site.timezone);
  const rows = intervals.flatMap((each, at) => {
    const opensDay = day(each.time) !== day(at ? intervals[at - 1].time : time);
    const heading = element("th", { colspan: 5, scope: "rowgroup" }, day(each.time));
    return [...(opensDay ? [element("tr", { class: "day" }, heading)] : []), row(each, site)];
  });
  const notes = [
    intervals.length ? `Prices are in ${currency}/MWh, for one MW.` : "No interval has bids.",
    intervals.some(({ intraday_mw }) => intraday_mw) && "Intraday trades are in brackets.",
    intervals.some(({ firm }) => !firm) && "≈ is not cleared or confirmed yet.",
  ];
  fill(byId("position").tBodies[0], rows);
  show("position-note", notes.filter(Boolean).join(" "));
  showNote("position-problem", warning && sentence(warning));
}

function row(interval, site) {
  const { time, firm, position_mw, day_ahead_mw, intraday_mw, imbalance_mw } = interval;
  const parts = `${number(day_ahead_mw, 1)} MW day-ahead, ${signed(intraday_mw, 1)} MW intraday`;
  const isLarge = Math.abs(imbalance_mw) >= LARGE_IMBALANCE_SHARE * site.capacity_mw;
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, clockTime(seconds(time), site.timezone)),
    element(
      "td",
      { title: parts },
      intraday_mw ? element("span", { class: "unit" }, `(${signed(intraday_mw, 1)}) `) : "",
      (firm ? "" : "≈ ") + number(position_mw, 1),
    ),
    element("td", isLarge ? { class: "large" } : {}, signed(imbalance_mw, 1)),
    element("td", {}, number(interval.buy_price, 1)),
    element("td", {}, number(interval.sell_price, 1)),
  );
}
