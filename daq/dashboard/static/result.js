// A result's figures, its budget, its place in the table, and the calibration that it adds to.

import { el } from "./dom.js";

const LEVELS = { pass: "good", inconclusive: "warning", fail: "bad" };

export function verdict({ row: { utc, reason, alarm, excluded, static: weight }, figures, facts, flags }) {
  return [
    excluded !== null && el("p.reason.warning", el("strong", "Excluded: "), excluded),
    reason !== null && el("p.reason.bad", el("strong", "Invalid: "), reason),
    alarm && el("p.reason.bad", el("strong", alarm)),
    el("dl.figures", figures.map(figure)),
    smallPrint([timeOfDay(utc), ...facts, ...(weight ? [`static weight ${weight} kg`] : [])], flags),
  ];
}

function smallPrint(facts, flags) {
  return el(
    "p.facts",
    facts.map((fact) => el("span", fact)),
    flags.map((flag) => el("span.badge.warning", flag)),
  );
}

export function timeOfDay(utc) {
  return utc.slice(11, 21);
}

function figure({ label, value, U, unit }) {
  return el("div", el("dt", label), el("dd", el("b", value), " ", el("span", `± ${U} ${unit}`)));
}

export function budget(given) {
  if (!given) return null;
  const rows = given.bars.map(({ name, share, contribution, assumed }) => {
    const bar = el(assumed ? "div.bar.assumed" : "div.bar");
    bar.style.width = `${100 * share}%`;
    return el(
      "tr",
      el("th", name, assumed && el("em", " (assumed)")),
      el("td.track", bar),
      el("td", contribution),
      el("td", share < 0.005 ? "< 1 %" : `${Math.round(100 * share)} %`),
    );
  });
  return [el("h3", given.title), el("table", el("tbody", rows))];
}

/** An excluded or invalid result shows why, in place of its figures. */
export function cellsOf({ cells, reason, excluded }) {
  if (reason === null && excluded === null) {
    return cells.map((cell) => el("td", cell.replace("± ", "±\u00a0")));
  }
  const why =
    excluded === null
      ? el("td.why", `Invalid: ${reason}`)
      : el("td.why.excluded", `Excluded: ${excluded}`);
  why.colSpan = cells.length;
  return why;
}

export function table({ columns, rows, number }) {
  const lines = rows.map(([own, row]) => {
    const first = [el("td", own), el("td", timeOfDay(row.utc))];
    const line = el(own === number ? "tr.chosen" : "tr", first, cellsOf(row));
    line.dataset.number = own;
    line.classList.toggle("alarm", row.alarm !== null);
    line.title = row.excluded ?? row.reason ?? row.alarm ?? "";
    return line;
  });
  const head = el("tr", ["No.", "UTC", ...columns].map((name) => el("th", name)));
  return el("table", el("thead", head), el("tbody", lines));
}

export function progress(given) {
  if (!given) return null;
  const { title, points, facts, flags } = given;
  const judged = points.some((point) => point.verdict);
  const names = ["Speed, km/h", "A→B + B→A", "Mean error, km/h", ...(judged ? ["Verdict"] : [])];
  const lines = points.map(({ speed, passes, error, verdict, latest }) =>
    el(
      latest ? "tr.chosen" : "tr",
      [speed, passes, error].map((cell) => el("td", cell)),
      verdict && el("td", el(`span.badge.${LEVELS[verdict]}`, verdict)),
    ),
  );
  const head = el("tr", names.map((name) => el("th", name)));
  return [
    el("h3", title),
    el("table", el("thead", head), el("tbody", lines)),
    smallPrint(facts, flags),
  ];
}
