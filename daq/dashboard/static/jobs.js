// The jobs so far, each with its certificate and its exports.

import { NoAnswer, ask, post } from "./ask.js";
import { button, el, fill } from "./dom.js";
import { timeOfDay } from "./result.js";

const FORMS = {
  Certificate: { pdf: "PDF", html: "HTML", xml: "XML" },
  Export: { csv: "CSV", parquet: "Parquet", mf4: "MF4", vbo: "VBO" },
};

export class Jobs {
  #resume;
  #asked = null;

  /** `resume(job)` offers to go on with one. */
  constructor(element, resume) {
    this.element = element;
    this.#resume = resume;
  }

  async show(state, recording) {
    const latest = state.panels.map((panel) => panel.latest?.utc ?? "").sort().at(-1);
    const day = state.live && latest ? latest.slice(0, 10) : null;
    const key = JSON.stringify([state.board, state.marks, state.files, day]);
    if (key === this.#asked) return;
    const jobs = await ask("jobs", { recording });
    this.#asked = key;
    const rest = day ? `All results of ${day}` : "All results";
    fill(this.element, key, () => [
      !jobs.length && el("p.empty", "There is no job yet."),
      !state.files && el("p.reason.warning", "The recordings are not on this PC, so nothing can be downloaded here."),
      jobs.map((job) => this.#card(state, recording, job)),
      state.files && el("article.job", el("h2", rest), downloads(recording, { day })),
    ]);
  }

  #card({ writable, live, files }, recording, job) {
    const isOpen = job.until === null;
    const said = ({ utc, action, text }) =>
      el("li", el("b", `${timeOfDay(utc)} ${action === "note" ? "Note" : "Excluded"}: `), text);
    const facts = [span(job), job.item, job.customer && `for ${job.customer}`, job.plan];
    return el(
      "article.job",
      el(
        "div.heading",
        el("h2", job.name),
        isOpen && el("span.badge.good", "Open"),
        writable && live && !isOpen && button("button.resume", "Go on", () => this.#resume(job)),
      ),
      el("p.facts", facts.filter(Boolean).map((fact) => el("span", fact))),
      job.marks.length > 0 && el("ul.said", job.marks.map(said)),
      files && downloads(recording, { job: job.name }),
      files && isOpen && live && el("p.muted", "Until it is stopped, its certificate is marked as incomplete."),
    );
  }
}

function span({ since, until }) {
  const minute = (utc) => `${utc.slice(0, 10)} ${utc.slice(11, 16)}`;
  if (until === null) return `since ${minute(since)}`;
  const sameDay = until.slice(0, 10) === since.slice(0, 10);
  return `${minute(since)} to ${sameDay ? until.slice(11, 16) : minute(until)}`;
}

function downloads(recording, order) {
  const outcome = el("p.reason");
  outcome.hidden = true;
  outcome.role = "status";
  const tell = (level, text) => {
    outcome.className = `reason ${level}`;
    outcome.textContent = text;
    outcome.hidden = false;
  };
  const fetchForm = async (form) => {
    tell("idle", "Working it out from the recording…");
    try {
      tell("good", `Saved ${await save(await post("download", recording, { ...order, form }))}`);
    } catch (error) {
      tell("bad", error instanceof NoAnswer ? error.message : "The download broke off.");
    }
  };
  const offer = ([form, name]) => button(`button.${form}`, name, () => fetchForm(form));
  const group = ([title, forms]) => el("div", el("span", title), Object.entries(forms).map(offer));
  return [el("div.downloads", Object.entries(FORMS).map(group)), outcome];
}

async function save(response) {
  const [, quoted, encoded] = response.headers
    .get("Content-Disposition")
    .match(/filename="(.*)"|filename\*=utf-8''(.*)/);
  const link = el("a");
  link.download = quoted ?? decodeURIComponent(encoded);
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return link.download;
}
