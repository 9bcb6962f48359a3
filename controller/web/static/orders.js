// Each day's orders in words, and its exclusive group as one strip for each block.

import { byId, element, fill } from "./elements.js";
import { counted, dayName, number } from "./wording.js";

export function showOrders(days, site) {
  byId("orders").hidden = !days.some(({ orders }) => orders);
  byId("orders-key").hidden = !days.some(({ orders }) => orders?.blocks.length);
  const columns = days.map(({ day, orders, intervals }) => {
    const column = element("div", {}, ...(orders ? dayOrders(day, orders, intervals, site) : []));
    column.style.setProperty("flex-grow", intervals.length);
    return column;
  });
  fill(byId("order-days"), columns);
}

function dayOrders(day, orders, intervals, site) {
  const { floor_price, group, blocks, accepted_block } = orders;
  const price = (value) => `${number(value, 2)} ${site.currency}/MWh`;
  const outcome = {
    none: intervals.some(({ firm }) => firm === false) ? "not cleared yet" : "cleared",
    open: `${counted(blocks.length, "block")} offered, and no result yet`,
    accepted: `block ${accepted_block + 1} of ${blocks.length} was accepted`,
    rejected: "the group was rejected, so the battery has no day-ahead schedule",
  }[group];
  const floor = floor_price === null ? "at any price" : `from ${price(floor_price)} up`;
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
      ` The wind is offered ${floor}.`,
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
