// Numbers and times as people read them. Every time is on the market's clock, not the browser's.

const LOCALE = "en-GB";
const DAY_MS = 86_400_000;
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const DATE = { weekday: "short", day: "numeric", month: "short" };
const formats = new Map();

export const NOTICEABLE_MW = 0.05;

export const seconds = (isoTime) => Date.parse(isoTime) / 1000;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** A number with grouped thousands and a true minus sign, or a dash for none. */
export function number(value, decimals = 0) {
  if (value === null) return "–";
  const rounded = Number(value.toFixed(decimals)) || 0;
  return rounded.toLocaleString(LOCALE, { minimumFractionDigits: decimals }).replace("-", "−");
}

export const signed = (value, decimals = 0) =>
  (value >= 0.5 / 10 ** decimals ? "+" : "") + number(value, decimals);
export const megawatts = (value) => `${number(value, 1)}\u00a0MW`;

/** What the battery added to some money, or null while that is not known. */
export function gain({ profit, baseline_profit }) {
  return profit === null || baseline_profit === null ? null : profit - baseline_profit;
}

export function duration(spanS) {
  const minutes = Math.floor(spanS / 60);
  if (minutes < 1) return `${Math.max(Math.floor(spanS), 0)} s`;
  if (minutes < 60) return `${minutes} min`;
  const hours = Math.floor(minutes / 60);
  if (hours >= 48) return `${Math.floor(hours / 24)} days`;
  return minutes % 60 ? `${hours} h ${minutes % 60} min` : `${hours} h`;
}

function formatted(timeS, timeZone, options) {
  const key = timeZone + JSON.stringify(options);
  if (!formats.has(key))
    formats.set(key, new Intl.DateTimeFormat(LOCALE, { timeZone, ...options }));
  return formats
    .get(key)
    .format(timeS * 1000)
    .replace(",", "");
}

export const clockTime = (timeS, zone) => formatted(timeS, zone, CLOCK);
export const dateOf = (timeS, zone) => formatted(timeS, zone, DATE);
export const weekdayOf = (timeS, zone) => formatted(timeS, zone, { ...DATE, month: undefined });
export const dayName = (day) => dateOf(seconds(day), "UTC");

/** The zone's name tells apart the two hours that read alike when the clocks go back. */
export function moment(timeS, zone, { withSeconds = false } = {}) {
  const options = { ...CLOCK, second: withSeconds ? "2-digit" : undefined, timeZoneName: "short" };
  return `${dateOf(timeS, zone)} ${formatted(timeS, zone, options)}`;
}

/** A time of day, with its date unless that is today's. */
export function recentTime(isoTime, status) {
  const [timeS, zone] = [seconds(isoTime), status.site.timezone];
  const isToday = status.time && dateOf(timeS, zone) === dateOf(seconds(status.time), zone);
  return `${isToday ? "" : `${dateOf(timeS, zone)} `}${clockTime(timeS, zone)}`;
}

export function addDays(day, count) {
  return new Date(Date.parse(day) + count * DAY_MS).toISOString().slice(0, 10);
}
