// The parts of the review page that are text: progress, the traces, and the results and gaps.

import { el } from "./dom.js";
import { tinted } from "./review-plot.js";
import { clock, duration } from "./review-time.js";

const figure = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${figure(number)} ${noun}${number === 1 ? "" : "s"}`;

export function progress(logs) {
  return logs.map(({ name, share, records }) => {
    const bar = el("progress");
    if (share !== null) bar.value = share;
    const facts = [share !== null && `${Math.floor(100 * share)} %`, records > 0 && counted(records, "record")];
    return el("div", el("h2", `Reading ${name}`), bar, el("p", facts.filter(Boolean).join(", ")));
  });
}

export function traceCard(trace, toggled) {
  const { label, rate_hz, samples, kept, gaps, lost_s } = trace;
  const box = Object.assign(el("input"), { type: "checkbox", checked: trace.shown });
  box.addEventListener("change", () => toggled(box.checked));
  const rate = rate_hz ? ` at ${figure(Number(rate_hz.toPrecision(3)))} Hz` : "";
  const card = el(
    "div.card.trace",
    el("label.name", box, label),
    el("p", counted(samples, "sample"), rate),
    gaps ? el("p.doubt", `${counted(gaps, "gap")}, ${duration(lost_s)} missing`) : el("p", "No gaps"),
    kept < samples && el("p", `Lowest and highest of every ${figure(Math.round((2 * samples) / kept))} kept`),
  );
  return tinted(card, trace);
}

export function countsCard({ name, counts }) {
  return el("div.card.counts", el("h3", `Counted in ${name}`), el("p", counts.map((each) => el("span", each))));
}

/** `choose` is given the start and the length of the one that is tapped. */
export function events({ results, traces, zero }, choose) {
  const gaps = traces.flatMap(({ label, gaps }) =>
    gaps.map(([time, end]) => ({ time, seconds: end - time, source: label, gap: true })),
  );
  const rows = [...results, ...gaps].sort((a, b) => a.time - b.time).map((event) => {
    const { time, seconds, source, gap, number, text, fault } = event;
    const level = gap ? "warning" : fault === null ? "good" : "bad";
    const words = gap ? [`${duration(seconds)} between two samples`] : text.split(/ {2,}/).filter(Boolean);
    const row = el(
      `button.${level}`,
      el("b", gap ? "Gap" : number),
      el("time", clock(time, zero, 3)),
      el("span.words", el("span.from", source), words.map((each) => el("span", each)), !gap && fault !== null && el("span.fault", fault)),
    );
    row.addEventListener("click", () => choose(time, seconds));
    return row;
  });
  return rows.length ? rows : el("p", "None.");
}
