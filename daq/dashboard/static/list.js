// All of one instrument's results as a table, with a filter for each column.

import { ask } from "./ask.js";
import { button, el, fill } from "./dom.js";
import { cellsOf, timeOfDay } from "./result.js";

const SHOWN = ["all", "valid", "invalid", "excluded", "alarms", "weighed"];
const EVERY_MS = 2000;

export class List {
  #marks;
  #wake;
  #open;
  #instrument = el("select");
  #shown = el("select", SHOWN.map((name) => el("option", name)));
  #count = el("span.position");
  #head = el("thead");
  #body = el("tbody");
  #page = 0;
  #turns;
  #asked = {};

  /** `open(name, number)` shows one result in its panel. */
  constructor(element, marks, wake, open) {
    this.element = element;
    this.#marks = marks;
    this.#wake = wake;
    this.#open = open;
    this.#instrument.ariaLabel = "Instrument";
    this.#shown.ariaLabel = "Which results";
    this.#turns = [
      button("button", "‹ Newer", () => this.#turn(this.#page - 1)),
      button("button", "Older ›", () => this.#turn(this.#page + 1)),
    ];
    element.addEventListener("input", () => this.#turn(0));
    element.append(
      el("div.heading", this.#instrument, this.#shown, this.#count, el("nav", this.#turns)),
      el("div.scrolled", el("table", this.#head, this.#body)),
      el("p.muted", "A filter takes a value, a limit such as >3500, or a range such as 9:00..9:30."),
    );
  }

  async show(state, recording) {
    const names = state.panels.map((panel) => panel.name);
    fill(this.#instrument, names, () => names.map((name) => el("option", name)));
    const panel = state.panels[this.#instrument.selectedIndex];
    if (!panel) return;
    fill(this.#head, [panel.name, panel.columns, panel.weighed], () => head(panel));
    const filters = [...this.#head.querySelectorAll("input")].map((each) => each.value).join("\n");
    const question = { of: panel.name, shown: this.#shown.value, filters, recording };
    const key = JSON.stringify([question, this.#page, state.board, state.marks]);
    const isFresh = this.#asked.revision === panel.revision || Date.now() < this.#asked.until;
    if (key === this.#asked.key && isFresh) return;
    const { total, page, first, rows } = await ask("list", { ...question, page: this.#page });
    this.#asked = { key, revision: panel.revision, until: Date.now() + EVERY_MS };
    this.#page = page;
    const part = total ? `${first + 1} to ${first + rows.length} of ${total}` : "None";
    fill(this.#count, total === panel.count ? part : `${part}, out of ${panel.count}`);
    this.#turns[0].disabled = page === 0;
    this.#turns[1].disabled = first + rows.length >= total;
    fill(this.#body, rows, () => rows.map(([number, row]) => this.#row(state, panel, number, row)));
  }

  #turn(page) {
    this.#page = page;
    this.#wake();
  }

  #row({ writable }, panel, number, row) {
    const judge = row.excluded === null ? "Exclude" : "Restore";
    const weigh = () => this.#marks.weigh(panel, row);
    const time = timeOfDay(row.utc);
    const show = button("button.show", time, () => this.#open(panel.name, number));
    const actions = [
      writable && panel.weighed && button("button.weigh", "Weight", weigh),
      writable && button("button.judge", judge, () => this.#marks.judge(panel, row)),
    ];
    const line = el(
      "tr",
      el("td", number >= panel.first ? show : time),
      cellsOf(row),
      panel.weighed && el("td.static", row.static),
      el("td.actions", actions),
    );
    line.classList.toggle("alarm", row.alarm !== null);
    line.title = [row.utc.slice(0, 10), row.excluded ?? row.reason ?? row.alarm].join(" ");
    return line;
  }
}

function head({ columns, weighed }) {
  const filter = (name) => {
    const input = el("input");
    input.ariaLabel = `Filter by ${name}`;
    input.placeholder = "filter";
    input.maxLength = 80;
    return el("th", el("span", name), input);
  };
  return el("tr", ["UTC", ...columns].map(filter), weighed && el("th", "Static, kg"), el("th"));
}
