// The time axis. Its numbers are seconds from `zero`, a Unix time; with no `zero`, from the start.

const DAY_S = 86400;
const STEPS_S = [
  ...[0.0001, 0.001, 0.01, 0.1].flatMap((step) => [step, 2 * step, 5 * step]),
  ...[1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800],
  ...[1, 2, 3, 6, 12].map((hours) => hours * 3600),
  ...[1, 10, 100, 1000].flatMap((days) => [1, 2, 5].map((times) => times * days * DAY_S)),
];
const TICK_PX = 105;

const two = (number) => String(number).padStart(2, "0");

/** Enough decimals to tell apart two times that are `seconds` apart. */
export function decimalsFor(seconds) {
  return Math.min(Math.max(Math.ceil(-Math.log10(seconds) - 1e-9), 0), 4);
}

export function date(seconds, zero) {
  return new Date((zero + seconds) * 1000).toISOString().slice(0, 10);
}

/** As 12:05:07.25 on UTC, and as 5:07.25 from the start. */
export function clock(seconds, zero, decimals) {
  const exact = zero === null ? Math.abs(seconds) : (zero % DAY_S) + (seconds % DAY_S) + 2 * DAY_S;
  const [whole, fraction] = exact.toFixed(decimals).split(".");
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const rest = two(whole % 60) + (fraction ? `.${fraction}` : "");
  if (zero !== null) return `${two(hours % 24)}:${two(minutes)}:${rest}`;
  return `${seconds < 0 ? "−" : ""}${hours ? `${hours}:${two(minutes)}` : minutes}:${rest}`;
}

export function duration(seconds) {
  if (seconds < 59.95) return `${Number(seconds.toPrecision(3))} s`;
  const [whole, minutes] = [Math.round(seconds), Math.round(seconds / 60)];
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  if (seconds < 3 * DAY_S) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return `${Math.round(seconds / DAY_S)} days`;
}

export function ticks([from, to], zero, pixels) {
  const step = STEPS_S.find((each) => each >= ((to - from) * TICK_PX) / pixels) ?? STEPS_S.at(-1);
  const past = step < 1 ? 0 : (zero ?? 0) % step;
  const tickvals = [];
  for (let count = Math.ceil((from + past) / step); count * step - past <= to; count++) {
    tickvals.push(count * step - past);
  }
  const daily = zero !== null && step >= DAY_S;
  const label = (at) => (daily ? date(at, zero) : clock(at, zero, decimalsFor(step)));
  return { tickvals, ticktext: tickvals.map(label) };
}
