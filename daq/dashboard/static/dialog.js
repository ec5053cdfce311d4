// A form over the page. It stays open, with what was typed, until the server has taken it.

import { NoAnswer } from "./ask.js";
import { button, el } from "./dom.js";

export class Mistake extends Error {}

/** A field is { name, label }, with any of value, hint, required, numeric, longest and presets. */
export function askFor({ title, text, fields = [], confirm, submit }) {
  const inputs = fields.map(input);
  const complaint = el("p.reason.bad");
  const send = el("button.large.primary", confirm);
  const dialog = el("dialog");
  const form = el(
    "form",
    el("h2", title),
    text && el("p.about", text),
    fields.map((field, index) => labelled(field, inputs[index])),
    complaint,
    el("div.choices", button("button.large", "Cancel", () => dialog.close()), send),
  );
  complaint.hidden = true;
  complaint.role = "alert";
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    send.disabled = true;
    try {
      await submit(Object.fromEntries(inputs.map((each) => [each.name, each.value.trim()])));
      dialog.close();
    } catch (error) {
      if (!(error instanceof NoAnswer || error instanceof Mistake)) throw error;
      complaint.textContent = error.message;
      complaint.hidden = false;
    } finally {
      send.disabled = false;
    }
  });
  dialog.addEventListener("close", () => dialog.remove());
  dialog.append(form);
  document.body.append(dialog);
  dialog.showModal();
  if (fields[0]?.presets) send.focus(); // or a tablet's keyboard would cover the presets
}

function input({ name, value, hint, required, numeric, longest }) {
  const element = el("input");
  element.name = name;
  element.value = value ?? "";
  element.placeholder = hint ?? "";
  element.required = Boolean(required);
  element.maxLength = longest ?? 200;
  element.autocomplete = "off";
  if (numeric) element.inputMode = "decimal";
  return element;
}

function labelled({ label, presets, narrow }, element) {
  const choose = (text) => button("button.large", text, () => (element.value = text));
  return [
    presets && el("div.presets", presets.map(choose)),
    el(narrow ? "label.narrow" : "label", el("span", label), element),
  ];
}

/** With a decimal point or comma. Null for an empty text. */
export function number(text, what) {
  if (text === "") return null;
  if (!/^\d+([.,]\d+)?$/.test(text)) throw new Mistake(`${what}: “${text}” is not a number.`);
  return Number(text.replace(",", "."));
}

/** Whole kilograms, so that 12,500 and 12.500 both mean twelve and a half tonnes. */
export function kilograms(text, what) {
  return number(/^\d{1,3}[., ]\d{3}$/.test(text) ? text.replace(/\D/, "") : text, what);
}

export function split(text) {
  return text.split(/[,;\s]+/).filter(Boolean);
}
