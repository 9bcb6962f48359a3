// Each day's orders in words, its group as a strip for each block, and how far its auctions are.

import { byId, download, element, fill } from "./elements.js";
import { counted, dayName, number, recentTime, seconds } from "./wording.js";

export function showOrders(days, site) {
  byId("orders").hidden = !days.some(({ orders }) => orders);
  byId("orders-key").hidden = !days.some(({ orders }) => orders?.blocks.length);
  fillColumns("order-days", days, (day) => (day.orders ? dayOrders(day, site) : []));
}

export function showAuctions(days, status) {
  byId("auctions").hidden = !days.some(({ auctions, offers }) => auctions.length || offers.length);
  fillColumns("auction-days", days, (day) => dayAuctions(day, status));
}

function fillColumns(id, days, content) {
  const columns = days.map((day) => {
    const column = element("div", {}, ...content(day));
    column.style.setProperty("flex-grow", day.intervals.length);
    return column;
  });
  fill(byId(id), columns);
}

/** A day that is over has only its offers. */
function dayAuctions({ day, auctions, offers }, status) {
  const link = (name) =>
    offers.some(({ product }) => product === name)
      ? download(day, `offers/${name}.csv`, `Offers of ${name}`)
      : "";
  if (!auctions.length) return offers.map(({ product }) => element("p", {}, link(product)));
  return auctions.map(({ name, state, source, gate }) => {
    const isOpen = seconds(gate) > seconds(status.time);
    const closing = isOpen ? ` Its gate closes at ${recentTime(gate, status)}.` : "";
    const heading = element("b", {}, `${name}: ${state}`);
    return element("p", {}, heading, ` (${source}).${closing} `, link(name));
  });
}

function dayOrders({ day, orders, intervals }, site) {
  const { floor_price, group, confirmed, open_mwh, blocks, accepted_block } = orders;
  const was = confirmed ? "was" : "is inferred to be";
  const curves = confirmed ? "cleared" : "the volumes are inferred from the prices";
  const price = (value) => `${number(value, 2)} ${site.currency}/MWh`;
  const outcome = {
    none: intervals.some(({ firm }) => firm === false) ? "not cleared yet" : curves,
    open: `${counted(blocks.length, "block")} offered, and no result yet`,
    accepted: `block-${accepted_block}, one of ${blocks.length}, ${was} accepted`,
    rejected: `the group ${was} rejected, so the battery has no day-ahead schedule`,
  }[group];
  const floor = floor_price === null ? "at any price" : `from ${price(floor_price)} up`;
  const isUnsure = group === "open" || (group === "accepted" && !confirmed);
  const risk = isUnsure ? ` A rejected group leaves up to ${number(open_mwh)} MWh unsold.` : "";
  const tone = group === "rejected" ? { "data-tone": "warning" } : {};
  const strips = blocks.map((block, at) => {
    const strip = element("div", {
      class: "strip",
      title: `Block ${at + 1}, at ${price(block.price)} or more`,
      "aria-current": at === accepted_block,
    });
    strip.style.setProperty("background", gradient(block.scheduled_mw, site));
    return strip;
  });
  return [
    element("div", { class: "strips", "data-group": group }, ...strips),
    element(
      "p",
      {},
      element("b", tone, `${dayName(day)}: ${outcome}.`),
      ` The wind is offered ${floor}.${risk} `,
      download(day, "bids.csv", "Expected volumes (CSV, not for submitting)"),
    ),
  ];
}

/** Flat steps, each the stronger the nearer the battery is to full power. */
function gradient(powersMw, { charge_mw, discharge_mw }) {
  const steps = powersMw.map((mw, row) => {
    const [name, ratedMw] = mw > 0 ? ["battery", discharge_mw] : ["down", -charge_mw];
    const strength = Math.min(Math.round((100 * mw) / ratedMw) || 0, 100);
    const [from, to] = [row, row + 1].map((edge) => (100 * edge) / powersMw.length);
    return `color-mix(in srgb, var(--${name}) ${strength}%, var(--band)) ${from}% ${to}%`;
  });
  return `linear-gradient(to right, ${steps.join()})`;
}
