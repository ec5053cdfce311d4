// The review page. The server holds the samples, and sends those that the view's pixels can show.
// Each log counts seconds from its own zero; its `offset` puts them on the shared axis.

import { NoAnswer, ask } from "./ask.js";
import { el, fill } from "./dom.js";
import { CHARTS, Chart } from "./review-charts.js";
import { counted, countsCard, events, progress, traceCard } from "./review-lists.js";
import { clock, date, decimalsFor, duration } from "./review-time.js";
import { TrackPlot } from "./review-track.js";
import { offerThemes } from "./theme.js";

const ASK_EVERY_MS = 400;
const LEAST_SPAN_S = 0.002;
const AROUND_AN_EVENT_S = 5;

const part = (id) => document.getElementById(id);
const recording = new URLSearchParams(location.search).get("recording");
const pause = () => new Promise((resolve) => setTimeout(resolve, ASK_EVERY_MS));
let logs = [];
let traces = [];
let charts = [];
let notes = [];
let zero = null; // the Unix time of the axis's zero; null if it counts from each log's start
let range = [0, 1];
let pointed = null;

function showAlerts(...more) {
  const alerts = [...more, ...notes];
  fill(part("alerts"), alerts, () => alerts.map(([level, text]) => el(`p.${level}`, text)));
}

function showFailure(error) {
  if (!(error instanceof NoAnswer)) reportError(error);
  showAlerts(["bad", error instanceof NoAnswer ? error.message : "The page could not be drawn."]);
}

/** Runs `work` now or, if it is running, once more when it ends. So nothing queues up. */
function latest(work) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    while (again) {
      again = false;
      await work().catch(showFailure);
    }
    running = false;
  };
}

function whole() {
  const [from, to] = [Math.min, Math.max].map((end, index) => end(...logs.map((log) => log.span_s[index] + log.offset)));
  const margin = Math.max((to - from) / 100, LEAST_SPAN_S);
  return [from - margin, to + margin];
}

function setRange(from, to) {
  const [first, last] = whole();
  const span = Math.min(Math.max(to - from, LEAST_SPAN_S), last - first);
  const start = Math.min(Math.max((from + to - span) / 2, first), last - span);
  range = [start, start + span];
  draw();
}

const on = {
  shown: () => range,
  range: setRange,
  whole: () => setRange(...whole()),
  move: (share) => setRange(...range.map((end) => end + share * (range[1] - range[0]))),
  zoom: (factor, about = (range[0] + range[1]) / 2) => setRange(...range.map((end) => about + factor * (end - about))),
  point(time) {
    pointed = time;
    point();
  },
};

const track = new TrackPlot(part("track-plot"), part("dots"), (time) => {
  const half = (range[1] - range[0]) / 2;
  if (time < range[0] || time > range[1]) setRange(time - half, time + half);
  on.point(time);
});

/** What one log has in `asked`, with its times on the shared axis. */
async function windowOf(log, asked) {
  const { number, offset } = log;
  const shown = traces.filter((trace) => trace.log === log && trace.shown);
  const [from, to] = asked.map((end) => end - offset);
  const indices = shown.map((trace) => trace.index).join();
  const answer = await ask("review/window", { recording, log: number, from, to, pixels: charts[0].pixels, traces: indices });
  const moved = (times) => times.map((time) => (time === null ? null : time + offset));
  return {
    traces: shown.map((trace) => {
      const { lines, track, gaps, gaps_s, shaded_s } = answer.traces[trace.index];
      for (const line of Object.values(lines)) line.times = moved(line.times_s);
      return { ...trace, offset, lines, whole: trace.track, track, gapCount: gaps, gaps: gaps_s.map(moved), shaded: shaded_s.map(moved) };
    }),
    results: answer.results.map((result) => ({ ...result, time: result.time_s + offset })),
    resultCount: answer.results_in_view,
    edges: moved(answer.edges_s),
  };
}

const draw = latest(async () => {
  const view = { range, zero };
  const parts = await Promise.all(logs.map((log) => windowOf(log, view.range)));
  for (const key of ["traces", "results", "edges"]) view[key] = parts.flatMap((each) => each[key]);
  await Promise.all([...charts, ...(part("track").hidden ? [] : [track])].map((each) => each.draw(view)));
  showList(view, parts.reduce((sum, each) => sum + each.resultCount, 0));
  const [from, to] = view.range;
  const days = zero === null ? [] : [...new Set(view.range.map((end) => date(end, zero)))];
  fill(part("time-axis"), zero === null ? "Time from the start" : `UTC, ${days.join(" to ")}`);
  fill(part("in-view"), `${duration(to - from)} in view`);
  showAlerts();
  if (pointed !== null) point();
});

function showList(view, results) {
  const gaps = view.traces.reduce((sum, trace) => sum + trace.gapCount, 0);
  const listed = view.results.length + view.traces.reduce((sum, trace) => sum + trace.gaps.length, 0);
  const more = listed < results + gaps ? "; zoom in to see them all" : "";
  fill(part("event-count"), `${counted(results, "result")}, ${counted(gaps, "gap")}${more}`);
  const choose = (time, seconds) => {
    const margin = Math.max(seconds / 2, AROUND_AN_EVENT_S);
    setRange(time - margin, time + seconds + margin);
    on.point(time);
  };
  const shown = [view.zero, view.results.map((each) => each.time), view.traces.map((each) => each.gaps)];
  fill(part("event-list"), shown, () => events(view, choose));
}

const point = latest(async () => {
  const [time, [from, to]] = [pointed, range];
  const within = (to - from) / charts[0].pixels;
  const answers = await Promise.all(
    logs.map((log) => ask("review/at", { recording, log: log.number, time: time - log.offset, within })),
  );
  const readings = traces
    .filter((trace) => trace.shown)
    .map((trace) => ({ trace, ...answers[logs.indexOf(trace.log)][trace.index] }));
  const written = clock(time, zero, decimalsFor(within));
  for (const chart of charts) chart.point((time - from) / (to - from), written, readings);
  track.point(readings);
  const degrees = readings.find((each) => each.degrees)?.degrees;
  fill(part("place"), degrees ? degrees.map((each) => `${each.toFixed(6)}°`).join(", ") : "");
});

/** Puts the logs on one axis, each later by what the user has entered for it. */
function align() {
  const onUtc = part("align").value === "utc";
  zero = onUtc ? logs[0].zero_s : null;
  for (const log of logs) log.offset = (onUtc ? log.zero_s - zero : -log.span_s[0]) + log.shift;
}

function shiftField(log) {
  const field = Object.assign(el("input"), { type: "number", step: "any", value: 0 });
  field.addEventListener("input", () => {
    log.shift = Math.abs(field.valueAsNumber) < 1e9 ? field.valueAsNumber : 0;
    align();
    setRange(...range);
  });
  return el("label", logs.length === 2 ? "Shift the second by" : `Shift log ${log.number + 1} by`, field, "s");
}

function showTakes(all) {
  const chosen = all.map((log) => log.take);
  const lists = all.map(({ name, takes, take }, number) => {
    const list = el("select", takes.map((each) => el("option", each)));
    Object.assign(list, { selectedIndex: take, ariaLabel: `Recording of ${name}` });
    list.addEventListener("change", () => (location.search = `recording=${chosen.with(number, list.selectedIndex)}`));
    return takes.length > 1 && list;
  });
  fill(part("takes"), chosen, () => lists);
}

/** The logs, once the server has read them. */
async function read() {
  for (;; await pause()) {
    const state = await ask("review/logs", { recording }).catch(showFailure);
    if (!state) continue;
    const names = state.logs.map((log) => log.name).join(" and ");
    document.title = `${names} · trackdaq`;
    fill(part("title"), names);
    part("results-page").hidden = !state.results_page;
    showTakes(state.logs);
    showAlerts();
    part("reading").hidden = !state.reading;
    if (!state.reading) return state.logs;
    part("reading").replaceChildren(...progress(state.logs));
  }
}

function showNotes(all) {
  notes = all.flatMap(({ name, error, warnings = [] }) => {
    const own = (text) => (all.length > 1 ? `${name}: ${text}` : text);
    return error ? [["bad", error]] : warnings.map((text) => ["warning", own(text)]);
  });
  showAlerts();
}

function showTraces() {
  traces = logs.flatMap((log) =>
    log.traces.map((trace, index) => {
      const named = logs.length === 1 ? trace.name : trace.name === log.name ? log.name : `${log.name}: ${trace.name}`;
      // A gate's receiver stands still, and would only be a line at zero.
      const shown = !trace.still || log.traces.every((each) => each.still);
      return { ...trace, log, index, label: named, shown };
    }),
  );
  traces.sort((a, b) => Number(b.shown) - Number(a.shown)).forEach((trace, tone) => (trace.tone = tone));
  const card = (trace) => traceCard(trace, (shown) => ((trace.shown = shown), draw()));
  part("traces").replaceChildren(...traces.map(card), ...logs.filter((log) => log.counts.length).map(countsCard));
  const names = Object.keys(CHARTS).filter((name) => traces.some((trace) => trace.charts.includes(name)));
  if (!names.includes("speed") && (!names.length || logs.some((log) => log.results))) names.unshift("speed");
  const sloped = traces.some((trace) => trace.charts.length > 1) && "from the speed's slope";
  const measured = traces.some((trace) => trace.charts[0] === "acceleration") && "as the accelerometer reads it";
  const note = [sloped, measured].filter(Boolean).join(", or ");
  charts = names.map((name) => new Chart(name, name === "acceleration" && note, on));
  part("charts").replaceChildren(...charts.map((chart) => chart.element));
  part("track").hidden = !traces.some((trace) => trace.track);
  part("review-page").classList.toggle("no-track", part("track").hidden);
}

function offerControls() {
  const buttons = {
    earlier: ["ArrowLeft", () => on.move(-0.4)],
    later: ["ArrowRight", () => on.move(0.4)],
    "zoom-out": ["-", () => on.zoom(2)],
    "zoom-in": ["+", () => on.zoom(0.5, pointed > range[0] && pointed < range[1] ? pointed : undefined)],
    whole: ["0", on.whole],
  };
  for (const [id, [key, act]] of Object.entries(buttons)) {
    part(id).addEventListener("click", act);
    addEventListener("keydown", (event) => {
      const taken = event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select, [type=number]");
      if (event.key === key && !taken) act();
    });
  }
  part("overlay").hidden = logs.length === 1;
  part("overlay").append(...logs.slice(1).map(shiftField));
  part("align").addEventListener("change", () => (align(), on.whole()));
  new ResizeObserver(draw).observe(part("charts"));
  new MutationObserver(draw).observe(document.documentElement, { attributeFilter: ["data-theme"] });
}

offerThemes(part("theme"));
const all = await read();
showNotes(all);
logs = all.map((log, number) => ({ ...log, number, shift: 0 })).filter((log) => !log.error);
if (logs.length) {
  const [starts, ends] = [0, 1].map((end) => logs.map((log) => log.zero_s + log.span_s[end]));
  const together = logs.every((log) => log.dated) && Math.max(...starts) <= Math.min(...ends);
  part("align").value = together ? "utc" : "start";
  part("simulated").hidden = !logs.some((log) => log.simulated);
  part("review-page").hidden = false;
  align();
  showTraces();
  on.whole();
  offerControls();
}
