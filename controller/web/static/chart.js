// One chart of intervals of time, drawn by uPlot, with its key and a readout under the pointer.
//
// A trace is {label, colour, look, values}, and gives one value for each interval:
// - `look` is "line", "dashes" or "area". With `lows`, an area is a band down to those values.
// - A value holds through its interval. With `starts`, the line slopes from there to the value.
// - With `readings`, the readout gives those in place of the values.
// A shade is {label, colour, flags}, and tints the intervals that are flagged.

import { element, fill } from "./elements.js";
import { clockTime, moment, number, weekdayOf } from "./wording.js";

const FONT_PX = 11;
const MINUTE_S = 60;
const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 180, 360, 720];
const LEAST_TICK_GAP_PX = 62;
const HALF_LABEL_PX = 14;
const READOUT_GAP_PX = 14;

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const hasValues = ({ values }) => values.some((value) => value !== null);

export class Chart {
  #caption = element("figcaption", {});
  #frame = element("div", { class: "plot", role: "img" });
  #readout = element("div", { class: "readout", hidden: "" });
  #plot = null;
  #family;
  #content;
  #timeline;
  #isPointedAt = false;

  /** Charts of one `family` share their pointer. */
  constructor(figure, family) {
    this.#family = family;
    figure.append(this.#caption, this.#frame);
    new ResizeObserver(() => this.#plot?.setSize(this.#size())).observe(this.#frame);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () =>
      this.#plot?.redraw(),
    );
  }

  /**
   * `content` is {title, unit, remark, decimals, reach, traces, shades}. The axis spans `reach`.
   * `timeline` is {edgesS, nowS, zone, blanks}, with one more edge than there are intervals.
   * One that `isFine` has intervals of seconds.
   * The chart that `isLeading` labels the present, and writes each blank's {middleS, text}.
   */
  draw(content, timeline) {
    this.#content = content;
    this.#timeline = timeline;
    const { title, unit, remark, traces, shades } = content;
    const scale = element("span", { class: "unit" }, remark ? `${unit}, ${remark}` : unit);
    const heading = element("strong", {}, `${title} `, scale);
    const shown = [
      ...traces.filter(hasValues),
      ...shades.filter(({ flags }) => flags.includes(true)),
    ];
    fill(this.#caption, [heading, ...shown.map(key)]);
    this.#frame.setAttribute("aria-label", `Chart of ${title}, in ${unit}`);
    const [timesS] = columns({ starts: timeline.edgesS, values: timeline.edgesS.slice(1) });
    const data = [timesS, ...traces.flatMap(columns)];
    if (this.#plot?.data.length === data.length) {
      this.#plot.setData(data);
    } else {
      this.#plot?.destroy();
      this.#plot = this.#create(data);
    }
  }

  #size() {
    return { width: this.#frame.clientWidth, height: this.#frame.clientHeight };
  }

  #create(data) {
    const series = [{}];
    const bands = [];
    for (const trace of this.#content.traces) {
      series.push(seriesOf(trace));
      if (trace.lows) {
        series.push(seriesOf(trace));
        bands.push({
          series: [series.length - 2, series.length - 1],
          fill: () => colour(trace.colour),
        });
      }
    }
    const sync = { key: this.#family };
    const options = {
      ...this.#size(),
      series,
      bands,
      axes: this.#axes(),
      padding: [6, 6, 0, 0],
      legend: { show: false },
      scales: { x: { time: false }, y: { range: (_, low, high) => this.#range(low, high) } },
      cursor: { y: false, points: { show: false }, drag: { x: false }, sync },
      hooks: {
        drawAxes: [(plot) => this.#drawShades(plot)],
        draw: [(plot) => this.#drawMarks(plot)],
        setCursor: [(plot) => this.#showReadout(plot)],
      },
    };
    const plot = new uPlot(options, data, this.#frame);
    plot.over.append(this.#readout);
    plot.over.addEventListener("mouseenter", () => (this.#isPointedAt = true));
    plot.over.addEventListener("mouseleave", () => (this.#isPointedAt = false));
    return plot;
  }

  #axes() {
    const both = {
      font: `${FONT_PX}px system-ui, sans-serif`,
      stroke: () => colour("muted"),
      grid: { stroke: () => colour("grid"), width: 1 },
      ticks: { show: false },
      gap: 4,
    };
    const timeLabel = (timeS) => {
      const clock = clockTime(timeS, this.#timeline.zone);
      return clock === "00:00" ? weekdayOf(timeS, this.#timeline.zone) : clock;
    };
    return [
      {
        ...both,
        size: 20,
        splits: () => this.#ticks(),
        values: (_, ticks) => ticks.map(timeLabel),
      },
      { ...both, size: 50, space: 20, values: (_, ticks) => ticks.map(valueLabel) },
    ];
  }

  /** Round times on the market's clock, which are unevenly spaced when the clocks change. */
  #ticks() {
    const { edgesS, zone } = this.#timeline;
    const minutePx = (this.#frame.clientWidth * MINUTE_S) / (edgesS.at(-1) - edgesS[0]);
    const every = TICK_MINUTES.find((minutes) => minutes * minutePx >= LEAST_TICK_GAP_PX) ?? 1440;
    const stepS = Math.min(every, 15) * MINUTE_S;
    const ticks = [];
    const lastS = edgesS.at(-1) - (MINUTE_S * HALF_LABEL_PX) / minutePx;
    for (let timeS = Math.ceil(edgesS[0] / stepS) * stepS; timeS < lastS; timeS += stepS) {
      const [hour, minute] = clockTime(timeS, zone).split(":").map(Number);
      if ((60 * hour + minute) % every === 0) ticks.push(timeS);
    }
    return ticks;
  }

  #range(low, high) {
    const [least, most] = this.#content.reach;
    const [bottom, top] = [Math.min(low ?? least, least), Math.max(high ?? most, most)];
    const margin = 0.04 * (top - bottom) || 1;
    return [bottom < 0 ? bottom - margin : bottom, top + margin];
  }

  #drawShades(plot) {
    const edgesPx = this.#timeline.edgesS.map((timeS) =>
      Math.round(plot.valToPos(timeS, "x", true)),
    );
    const { ctx, bbox } = plot;
    ctx.save();
    for (const shade of this.#content.shades) {
      ctx.fillStyle = colour(shade.colour);
      shade.flags.forEach((flag, row) => {
        if (flag)
          ctx.fillRect(edgesPx[row], bbox.top, edgesPx[row + 1] - edgesPx[row], bbox.height);
      });
    }
    ctx.restore();
  }

  #drawMarks(plot) {
    const { edgesS, nowS, blanks } = this.#timeline;
    const { ctx, bbox } = plot;
    const [pixel, place] = [uPlot.pxRatio, (timeS) => Math.round(plot.valToPos(timeS, "x", true))];
    ctx.save();
    ctx.fillStyle = colour("muted");
    ctx.font = `${FONT_PX * pixel}px system-ui, sans-serif`;
    ctx.textBaseline = "top";
    if (edgesS[0] <= nowS && nowS < edgesS.at(-1)) {
      ctx.textAlign = "left";
      ctx.fillRect(place(nowS), bbox.top, pixel, bbox.height);
      if (this.#content.isLeading) ctx.fillText("now", place(nowS) + 4 * pixel, bbox.top);
    }
    ctx.font = `${(FONT_PX + 2) * pixel}px system-ui, sans-serif`;
    ctx.textAlign = "center";
    for (const { middleS, text } of this.#content.isLeading ? blanks : []) {
      ctx.fillText(text, place(middleS), bbox.top + 0.48 * bbox.height);
    }
    ctx.restore();
  }

  #showReadout(plot) {
    const { left } = plot.cursor;
    const { edgesS, zone, isFine } = this.#timeline;
    this.#readout.hidden = !this.#isPointedAt || left < 0;
    if (this.#readout.hidden) return;
    const timeS = plot.posToVal(left, "x");
    const row = Math.max(
      edgesS.slice(0, -1).findLastIndex((edgeS) => edgeS <= timeS),
      0,
    );
    const { unit, decimals, traces, shades } = this.#content;
    const lines = traces
      .filter(({ values }) => values[row] !== null)
      .flatMap((trace) => {
        const told = trace.readings ? [trace.readings] : [trace.lows, trace.values].filter(Boolean);
        const text = told.map((values) => number(values[row], decimals)).join(" to ");
        return [key(trace), element("b", {}, `${text} ${unit}`)];
      });
    const marks = shades
      .filter(({ flags }) => flags[row])
      .map(({ label }) => `, ${label.toLowerCase()}`);
    const when = moment(edgesS[row], zone, { withSeconds: isFine });
    fill(this.#readout, [element("strong", {}, when, ...marks), ...lines]);
    const widthPx = this.#readout.offsetWidth;
    const fitsRight = left + READOUT_GAP_PX + widthPx <= plot.over.clientWidth;
    const leftPx = fitsRight ? left + READOUT_GAP_PX : left - READOUT_GAP_PX - widthPx;
    this.#readout.style.left = `${Math.max(leftPx, -plot.over.offsetLeft)}px`;
  }
}

function key({ label, colour: name, look = "area", keyColour = name }) {
  const swatch = element("i", { class: look });
  swatch.style.setProperty("--colour", `var(--${keyColour})`);
  return element("span", { class: "key" }, swatch, label);
}

function valueLabel(value) {
  const isLarge = Math.abs(value) >= 100_000;
  const text = (isLarge ? value / 1000 : value).toLocaleString("en-GB").replace("-", "−");
  return isLarge ? `${text}k` : text;
}

/** uPlot's columns for a trace: a value at the start of each interval, and one at its end. */
function columns({ values, lows, starts = values }) {
  const paired = (atStarts, atEnds) => atEnds.flatMap((value, row) => [atStarts[row], value]);
  return lows ? [paired(values, values), paired(lows, lows)] : [paired(starts, values)];
}

function seriesOf({ colour: name, look, lows, width = 1.5 }) {
  const paint = () => colour(name);
  const bare = { points: { show: false }, width: 0 };
  if (look === "area") return lows ? bare : { ...bare, fill: paint };
  return { ...bare, width, stroke: paint, dash: look === "dashes" ? [4 * uPlot.pxRatio] : [] };
}
