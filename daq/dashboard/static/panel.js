// One instrument: the chosen result, which is the latest unless the user has gone back.

import { Refusal, ask } from "./ask.js";
import { drawAxles } from "./axles.js";
import { drawChart } from "./chart.js";
import { button, el, fill } from "./dom.js";
import { Drawing } from "./drawing.js";
import { budget, progress, table, verdict } from "./result.js";

export class Panel {
  #recording;
  #wake;
  #state;
  #chosen = null;
  #shown = null;
  #parts = {
    position: el("span.position"),
    stale: el("p.stale-note"),
    verdict: el("div.verdict"),
    budget: el("div.budget"),
    table: el("div.history"),
    progress: el("div.progress"),
  };
  #buttons;
  #row = null;
  #judge;
  #weigh;
  #axles = new Drawing(drawAxles);
  #charts = [new Drawing(drawChart), new Drawing(drawChart)];
  #recent = new Drawing(drawChart);
  #points = new Drawing(drawChart);

  constructor(state, recording, wake, marks) {
    this.#recording = recording;
    this.#wake = wake;
    this.#state = state;
    const parts = this.#parts;
    const noun = state.noun.toLowerCase();
    this.#buttons = {
      earlier: this.#button("‹", `Earlier ${noun}`, () => this.#number - 1),
      later: this.#button("›", `Later ${noun}`, () => this.#number + 1),
      latest: this.#button("Latest", `Latest ${noun}`, () => null),
    };
    this.#judge = button("button.judge", "Exclude", () => marks.judge(this.#state, this.#row));
    this.#weigh = button("button.weigh", "Static weight", () => marks.weigh(this.#state, this.#row));
    parts.table.addEventListener("click", (event) => {
      const number = event.target.closest("tr")?.dataset.number;
      if (number) this.choose(Number(number));
    });
    const drawings = [this.#axles, ...this.#charts, this.#recent].map((each) => each.element);
    this.element = el(
      `section.panel.${noun}`,
      el(
        "div.heading",
        el("h2", state.name, el("small", state.title)),
        parts.position,
        el("div.marking", this.#weigh, this.#judge),
        el("nav", Object.values(this.#buttons)),
      ),
      parts.stale,
      el(
        "div.body",
        [parts.verdict, drawings, parts.budget, parts.table],
        [this.#points.element, parts.progress],
      ),
    );
    this.element.dataset.name = state.name;
  }

  get #number() {
    return Math.max(this.#chosen ?? this.#state.count, this.#state.first);
  }

  async show(state, { live, since, writable }) {
    this.#state = state;
    const number = this.#number;
    this.element.classList.toggle("stale", state.stale.length > 0);
    this.element.classList.toggle("past", this.#chosen !== null);
    fill(this.#parts.stale, state.stale.length > 0 && `Not live (${state.stale.join(", ")})`);
    fill(this.#parts.position, this.#position(since));
    this.#buttons.earlier.disabled = number <= state.first;
    this.#buttons.later.disabled = number >= state.count;
    this.#buttons.latest.disabled = this.#chosen === null;
    this.#judge.hidden = !writable || !this.#row;
    this.#weigh.hidden = this.#judge.hidden || !state.weighed;
    this.#recent.show(state.recent);
    this.#points.show(state.progress?.chart);
    fill(this.#parts.progress, state.progress ?? null, progress);
    if (!state.count) {
      const text = `No ${state.noun.toLowerCase()} ${live ? "yet" : "in this recording"}`;
      fill(this.#parts.verdict, text, () => el("p.empty", text));
    } else if (this.#shown !== `${number} ${state.revision}`) {
      await this.#load(number);
    }
  }

  async #load(number) {
    const state = this.#state;
    let page;
    try {
      page = await ask("result", { of: state.name, number, recording: this.#recording });
    } catch (error) {
      if (error instanceof Refusal) return; // it was let go of since the state was made
      throw error;
    }
    const { view } = page;
    this.#shown = `${number} ${state.revision}`;
    const { figures, facts, flags } = view;
    const [, row] = page.rows.find(([own]) => own === number);
    this.#row = row;
    this.element.classList.toggle("invalid", row.reason !== null || row.excluded !== null);
    fill(this.#judge, row.excluded === null ? "Exclude" : "Restore");
    fill(this.#parts.verdict, { row, figures, facts, flags }, verdict);
    fill(this.#parts.budget, view.budget, budget);
    fill(this.#parts.table, { columns: state.columns, rows: page.rows, number }, table);
    this.#axles.show(view.axles.length ? { title: "Axle loads, kg", axles: view.axles } : null);
    this.#charts.forEach((chart, index) => chart.show(view.charts[index]));
  }

  #position(since) {
    const { noun, count, first, invalid, age_s } = this.#state;
    if (!count) return "";
    return [
      `${noun} ${this.#number} of ${count}` + (since ? ` since ${since.slice(0, 5)}` : ""),
      invalid && `${invalid} invalid`,
      first > 1 && `kept from ${first}`,
      this.#chosen === null && age_s !== null && ago(age_s),
    ]
      .filter(Boolean)
      .join(" · ");
  }

  #button(text, label, target) {
    const element = button("button", text, () => this.choose(target()));
    element.setAttribute("aria-label", label);
    return element;
  }

  choose(number) {
    this.#chosen = number !== null && number < this.#state.count ? number : null;
    this.#wake();
  }
}

function ago(seconds) {
  if (seconds < 1) return "now";
  if (seconds < 120) return `${Math.floor(seconds)} s ago`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min ago`;
  return `${Math.floor(seconds / 3600)} h ago`;
}
