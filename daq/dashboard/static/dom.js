// Elements are built from nodes and text, never from markup, so that users' text stays text.

const SVG = "http://www.w3.org/2000/svg";
const shown = new WeakMap();

/** `spec` is a tag with classes, as "p.note". Children that are null or false are left out. */
export function el(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...present(children));
  return element;
}

/** `spec` is "button", with any classes. */
export function button(spec, text, act) {
  const element = el(spec, text);
  element.type = "button";
  element.addEventListener("click", act);
  return element;
}

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...present(children));
  return element;
}

/** Fills `element` with `build(data)` if `data` has changed, so that a selection or tap survives. */
export function fill(element, data, build = (same) => same) {
  const text = JSON.stringify(data);
  if (shown.get(element) === text) return;
  shown.set(element, text);
  element.replaceChildren(...present([build(data)]));
}

function present(children) {
  return children.flat(Infinity).filter((child) => child || child === 0);
}
