// What the operator can say, each as a form.

import { post } from "./ask.js";
import { askFor, kilograms, number, split } from "./dialog.js";
import { timeOfDay } from "./result.js";

const KMH_PER_MPS = 3.6;
const REASONS = ["Traffic on the track", "Wrong speed", "Off the line", "Gate disturbed"];

export class Marks {
  #recording;
  #wake;

  /** `recording()` gives the one that is shown, and `wake()` makes the page ask for its state. */
  constructor(recording, wake) {
    this.#recording = recording;
    this.#wake = wake;
  }

  async #send(wish) {
    await post("mark", this.#recording(), wish);
    this.#wake();
  }

  /** `earlier` is a job to go on with. `planned` says whether an instrument can follow a plan. */
  start(planned, earlier = null) {
    const speeds = earlier?.speeds_kmh.join(", ");
    const plan = [
      { name: "speeds", label: "Speed points, km/h", value: speeds, hint: "as 30, 50, 80" },
      { name: "passes", label: "Passes each way", value: earlier?.passes, hint: "2" },
      { name: "target", label: "Target U, km/h", value: earlier?.target_kmh, hint: "none" },
    ].map((field, index) => ({ ...field, narrow: index > 0, numeric: index > 0 }));
    askFor({
      title: earlier ? "Go on with a job" : "Start a job",
      fields: [
        { name: "job", label: "Name", value: earlier?.name, required: true, longest: 80 },
        { name: "item", label: "Item under test", value: earlier?.item },
        { name: "customer", label: "Customer", value: earlier?.customer },
        ...(planned ? plan : []),
      ],
      confirm: "Start",
      submit: ({ job, item, customer, ...rest }) =>
        this.#send({ action: "start", job, item, customer, plan: planned ? planOf(rest) : null }),
    });
  }

  stop(job, unfinished) {
    askFor({
      title: `Stop the job ${job.name}?`,
      text: `${unfinished ? "Its plan is not complete. " : ""}You can go on with it later.`,
      confirm: "Stop",
      submit: () => this.#send({ action: "stop" }),
    });
  }

  note(at = null) {
    askFor({
      title: "Add a note",
      text: "It is printed on the certificate.",
      fields: [{ name: "text", label: "Note", required: true, longest: 2000 }],
      confirm: "Add",
      submit: ({ text }) => this.#send({ action: "note", text, at }),
    });
  }

  /** Excludes a panel's result, or restores it if it is excluded. */
  judge(panel, row) {
    const about = { of: panel.name, at: row.named };
    const result = `the ${panel.noun.toLowerCase()} at ${timeOfDay(row.named)}`;
    if (row.excluded !== null) {
      askFor({
        title: `Restore ${result}?`,
        text: `It was excluded for this reason: ${row.excluded}`,
        confirm: "Restore",
        submit: () => this.#send({ action: "include", ...about }),
      });
      return;
    }
    askFor({
      title: `Exclude ${result}`,
      text: `${inWords(panel, row)}. The certificate lists it, with your reason.`,
      fields: [{ name: "text", label: "Reason", required: true, presets: REASONS, longest: 2000 }],
      confirm: "Exclude",
      submit: ({ text }) => this.#send({ action: "exclude", text, ...about }),
    });
  }

  weigh(panel, row) {
    askFor({
      title: `Static weight of the ${panel.noun.toLowerCase()} at ${timeOfDay(row.named)}`,
      text: `${inWords(panel, row)}. An empty weight withdraws the one before.`,
      fields: [
        { name: "gross", label: "Static gross weight, kg", value: row.static, numeric: true },
        { name: "axles", label: "Axle loads from the front, kg", hint: "if known, as 6800 11200" },
        { name: "text", label: "Test truck", hint: "its name or number plate" },
      ],
      confirm: "Save",
      submit: ({ gross, axles, text }) =>
        this.#send({
          action: "weigh",
          of: panel.name,
          at: row.named,
          static_kg: kilograms(gross, "Gross weight"),
          axles_kg: split(axles).map((each) => kilograms(each, "Axle load")),
          text,
        }),
    });
  }
}

function planOf({ speeds, passes, target }) {
  if (!(speeds || passes || target)) return null;
  const target_kmh = number(target, "Target U");
  return {
    speeds_mps: split(speeds).map((each) => number(each, "Speed points") / KMH_PER_MPS),
    passes_each_way: number(passes, "Passes each way") ?? 2,
    target_mps: target_kmh === null ? null : target_kmh / KMH_PER_MPS,
  };
}

function inWords(panel, row) {
  if (row.reason !== null) return `It is invalid: ${row.reason}`;
  const fact = (heading, index) => {
    const [name, unit] = heading.split(", ");
    return [`${name}:`, row.cells[index], unit].filter(Boolean).join(" ").replaceAll(" ", "\u00a0");
  };
  return panel.columns.map(fact).join(" · ");
}
