// The intraday trades that the plant wants, and those that were made for the days on show.

import { byId, element, fill, show, showNote } from "./elements.js";
import { clockTime, number, recentTime, seconds } from "./wording.js";

/** `made` has the API's answer for each day on show. */
export function showIntraday(wanted, made, status) {
  const { timezone, currency, trades_intraday } = status.site;
  const trades = made.toReversed().flatMap((day) => day.trades);
  const problem = made.find((day) => day.store_problem)?.store_problem;
  const row = (heading, mw, ...cells) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, heading),
      ...[`${mw > 0 ? "Sell" : "Buy"} ${number(Math.abs(mw), 1)}`, ...cells].map((text) =>
        element("td", { title: text }, text),
      ),
    );
  const span = (start, endS) => `${recentTime(start, status)}–${clockTime(endS, timezone)}`;
  byId("intraday").hidden = !trades_intraday && !trades.length;
  fill(
    byId("wanted").tBodies[0],
    wanted.map(({ start, minutes, mw, limit_price, valid_until }) =>
      row(
        span(start, seconds(start) + 60 * minutes),
        mw,
        `${mw > 0 ? "≥" : "≤"} ${number(limit_price, 2)}`,
        clockTime(seconds(valid_until), timezone),
      ),
    ),
  );
  fill(
    byId("trades").tBodies[0],
    trades.map(({ start, end, mw, price, id }) =>
      row(span(start, seconds(end)), mw, number(price, 2), id),
    ),
  );
  const unit = `Prices are in ${currency}/MWh.`;
  const cut = made.some(({ has_more }) => has_more) ? " Only the newest are shown." : "";
  const unwanted = trades_intraday ? "No trade is wanted now." : "[intraday] is not set up.";
  show("wanted-note", wanted.length ? unit : unwanted);
  show("trades-note", trades.length ? unit + cut : "None is made for the days on show.");
  showNote("intraday-problem", problem && `Trades are missing: ${problem}`);
}
