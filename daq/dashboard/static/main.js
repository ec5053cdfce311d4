// Asks for the state, shows it, and asks again. One question is open at a time.

import { NoAnswer, ask } from "./ask.js";
import { el, fill } from "./dom.js";
import { JobBar } from "./jobbar.js";
import { Jobs } from "./jobs.js";
import { List } from "./list.js";
import { Marks } from "./marks.js";
import { Panel } from "./panel.js";
import { showSources } from "./sources.js";
import { offerThemes } from "./theme.js";

const EVERY_MS = 250;
const AT_REST_MS = 2000;

const part = (id) => document.getElementById(id);
let recording = null;
let board = null;
let panels = [];
let answered = null;
let wake = () => {};
let view = "now";

const marks = new Marks(() => recording, () => wake());
const jobBar = new JobBar(part("job"), marks);
const views = {
  list: new List(part("list"), marks, () => wake(), showResult),
  jobs: new Jobs(part("jobs"), (job) => jobBar.start(job)),
};

function chooseView(name) {
  view = name;
  for (const tab of part("views").children) {
    tab.ariaPressed = tab.value === name;
    part(tab.value).hidden = tab.value !== name;
  }
  wake();
}

function showResult(name, number) {
  const panel = panels.find((each) => each.element.dataset.name === name);
  panel.choose(number);
  chooseView("now");
  panel.element.scrollIntoView({ block: "nearest" });
}

function showLink(text, level) {
  fill(part("link"), text);
  part("link").className = `badge ${level}`;
}

function showAlerts(alerts) {
  fill(part("alerts"), alerts, () => alerts.map(([level, text]) => el(`p.${level}`, text)));
}

function showHeader(state) {
  document.title = `${state.station} · trackdaq`;
  fill(part("station"), state.station);
  fill(part("utc"), state.utc && `${state.utc.slice(0, 10)} ${state.utc.slice(11, 19)} UTC`);
  part("simulated").hidden = !state.simulated;
  const failing = state.sources.filter((source) => source.level === "bad").length;
  if (!state.live) showLink(state.reading ? "Reading the recording…" : "Recording", "idle");
  else if (!state.subscribed) showLink("No broker", "bad");
  else if (!state.sources.some((source) => source.state === "running")) showLink("No data", "bad");
  else if (failing) showLink(`Live, ${failing} not running`, "bad");
  else showLink("Live", "good");
  const dropped = state.dropped.length ? [`Left out of this page (${state.dropped.join(", ")})`] : [];
  showAlerts([...state.warnings, ...dropped].map((text) => ["warning", text]));

  const choice = part("recordings");
  choice.hidden = part("review").hidden = state.live;
  if (state.live) return;
  part("review").search = `recording=${state.recording}`;
  fill(choice, state.recordings, (names) => names.map((name) => el("option", name)));
  if (recording === null) choice.selectedIndex = state.recording;
}

async function show(state) {
  // In a frame, another site could trick the operator into a tap.
  state.writable &&= window.top === window;
  showHeader(state);
  jobBar.show(state);
  showSources(part("sources"), state.sources);
  if (state.board !== board) {
    board = state.board;
    panels = state.panels.map((panel) => new Panel(panel, recording, () => wake(), marks));
    part("panels").replaceChildren(...panels.map((panel) => panel.element));
  }
  if (view in views) await views[view].show(state, recording);
  else await Promise.all(panels.map((panel, index) => panel.show(state.panels[index], state)));
}

function showFailure(error) {
  document.body.classList.add("disconnected");
  showLink("Disconnected", "bad");
  if (!(error instanceof NoAnswer)) reportError(error);
  const why = error instanceof NoAnswer ? error.message : "The page could not be drawn.";
  const age = answered && Math.round((Date.now() - answered) / 1000);
  const old = answered ? ` What you see is ${age} s old.` : "";
  showAlerts([["bad", `${why}${old} Trying again.`]]);
}

async function watch() {
  for (;;) {
    const woken = new Promise((resolve) => (wake = resolve));
    let pause = EVERY_MS;
    try {
      const state = await ask("state", { recording });
      await show(state);
      answered = Date.now();
      document.body.classList.remove("disconnected");
      if (!state.live && !state.reading) pause = AT_REST_MS;
    } catch (error) {
      showFailure(error);
    }
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, pause))]);
  }
}

part("recordings").addEventListener("change", (event) => {
  recording = event.target.selectedIndex;
  wake();
});
document.addEventListener("visibilitychange", () => wake());
part("views").addEventListener("click", ({ target }) => target.value && chooseView(target.value));
part("sources").addEventListener("click", () => part("sources").classList.toggle("unfolded"));
chooseView(view);
offerThemes(part("theme"));
watch();
