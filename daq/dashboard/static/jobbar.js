// The open job, what its plan still needs, and the buttons that a driver uses.

import { button, el, fill } from "./dom.js";
import { timeOfDay } from "./result.js";
import { Sound } from "./sound.js";

export class JobBar {
  #marks;
  #state = null;
  #name = el("div.job-name");
  #guides = el("div.guides");
  #buttons;
  #sound;

  constructor(element, marks) {
    this.element = element;
    this.#marks = marks;
    this.#buttons = {
      start: button("button.large.primary.start", "Start job", () => this.start()),
      exclude: button("button.large.danger.exclude", "Exclude", () => this.#judge()),
      stop: button("button.large.stop", "Stop job", () => this.#stop()),
      note: button("button.large.note", "Note", () => marks.note()),
      sound: button("button.large.sound", "", () => {}),
    };
    this.#sound = new Sound(this.#buttons.sound);
    element.append(this.#name, el("div.actions", Object.values(this.#buttons)), this.#guides);
  }

  start(earlier = null) {
    const planned = this.#state.live && this.#state.panels.some((panel) => panel.guides);
    this.#marks.start(planned, earlier);
  }

  show(state) {
    const { job, writable, live } = state;
    if (this.#state?.board === state.board && live && job && !this.#state.reading) {
      this.#announce(this.#state.panels, state.panels);
    }
    this.#state = state;
    const buttons = this.#buttons;
    const latest = this.#latest();
    buttons.start.hidden = !writable || job !== null;
    buttons.stop.hidden = !writable || job === null;
    buttons.note.hidden = !writable;
    buttons.exclude.hidden = !writable || !live;
    buttons.sound.hidden = !live || job === null;
    buttons.exclude.disabled = !latest;
    const verb = latest && latest.latest.excluded !== null ? "Restore" : "Exclude";
    fill(buttons.exclude, `${verb} last ${latest?.noun.toLowerCase() ?? "result"}`);
    const guides = state.panels.filter(({ guide }) => guide?.advice || guide?.doubted.length);
    this.element.hidden = !writable && job === null && !guides.length;
    fill(buttons.start, live ? "Start job" : "Make this run a job");
    fill(this.#name, [job, live], () => describe(job, live));
    const shown = guides.map(({ name, guide }) => [guides.length > 1 && name, guide]);
    fill(this.#guides, shown, () => shown.map(([name, guide]) => plan(name, guide)));
  }

  /** The panel with the newest result. One whose result is still growing comes last. */
  #latest() {
    const rank = (panel) => `${panel.grows ? 0 : 1} ${panel.latest.named}`;
    const panels = this.#state.panels.filter((panel) => panel.latest);
    return panels.reduce((best, each) => (rank(each) > rank(best) ? each : best), panels[0]);
  }

  #judge() {
    const panel = this.#latest();
    this.#marks.judge(panel, panel.latest);
  }

  #stop() {
    const unfinished = this.#state.panels.some(({ guide }) => guide?.advice && !guide.is_done);
    this.#marks.stop(this.#state.job, unfinished);
  }

  #announce(before, now) {
    const tunes = now.map((panel, index) => tuneFor(before[index], panel));
    const tune = ["bad", "done", "good"].find((name) => tunes.includes(name));
    if (tune) this.#sound.play(tune);
  }
}

function tuneFor(before, now) {
  const isNewlyDoubted = (utc) => !before.guide?.doubted.includes(utc);
  if (now.guide?.doubted.some(isNewlyDoubted)) return "bad";
  if (now.guide?.is_done && !before.guide?.is_done) return "done";
  if (now.grows || now.count <= before.count) return null;
  return now.invalid > before.invalid ? "bad" : "good";
}

function describe(job, live) {
  const hint = live ? "A job keeps its results together across restarts." : "Past ones are under Jobs.";
  if (!job) return [el("h2.muted", "No open job"), el("p", hint)];
  const facts = [job.item, job.customer && `for ${job.customer}`];
  facts.push(`since ${job.since.slice(0, 10)} ${job.since.slice(11, 16)}`);
  return [el("h2", job.name), el("p", facts.filter(Boolean).join(" · "))];
}

function plan(name, { steps, advice, is_done, doubted }) {
  const step = ({ label, state, level }) =>
    el(`li.${level}`, el("b", level === "good" ? `✓ ${label}` : label), el("span", state));
  const doubt = (utc) =>
    `The result at ${timeOfDay(utc)} stands far out from its fellows. ` +
    "It counts until you exclude it.";
  return el(
    "div.guide",
    advice && el(is_done ? "p.advice.done" : "p.advice", name && `${name}: `, advice),
    steps.length > 0 && el("ol.steps", steps.map(step)),
    doubted.map((utc) => el("p.reason.warning", doubt(utc))),
  );
}
