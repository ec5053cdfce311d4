// One chart against time. It reports what the user does, and draws the view that it is given.

import { el } from "./dom.js";
import { MARGIN, colour, marks, plot, tinted, toneOf } from "./review-plot.js";
import { ticks } from "./review-time.js";

export const CHARTS = {
  speed: { title: "Speed", unit: "km/h", decimals: 2 },
  acceleration: { title: "Acceleration", unit: "m/s²", decimals: 2 },
  signal: { title: "Signal", unit: "as the converter gave it", decimals: null },
};
const STRIP_PX = 6;
const PX_A_DOT = 7;
const PX_A_NUMBER = 22;

export class Chart {
  /** `on` gives and changes the range in view, and the time that is pointed at. */
  constructor(name, note, on) {
    const { title, unit } = CHARTS[name];
    Object.assign(this, { name, on, plot: el("div.plot"), output: el("output") });
    this.cursor = el("div.cursor");
    this.cursor.hidden = true;
    const heading = el("h2", title, el("small", unit, note && `, ${note}`), this.output);
    this.element = el(`div.chart.${name}-chart`, heading, el("div.plot-frame", this.plot, this.cursor));
    for (const type of ["pointermove", "pointerdown"]) {
      this.plot.addEventListener(type, (event) => on.point(this.timeAt(event.clientX)));
    }
    this.plot.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    for (const type of ["touchstart", "touchmove", "touchend", "touchcancel"]) {
      this.plot.addEventListener(type, (event) => this.pinch(event), { capture: true, passive: false });
    }
  }

  get pixels() {
    return Math.min(Math.max(this.plot.clientWidth - MARGIN.l - MARGIN.r, 50), 4000);
  }

  share(clientX) {
    return (clientX - this.plot.getBoundingClientRect().left - MARGIN.l) / this.pixels;
  }

  timeAt(clientX) {
    const [from, to] = this.on.shown();
    return from + Math.min(Math.max(this.share(clientX), 0), 1) * (to - from);
  }

  wheel(event) {
    event.preventDefault();
    const pixels = (delta) => (event.deltaMode ? 30 * delta : delta);
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.on.move(pixels(event.deltaX) / this.pixels);
    else this.on.zoom(Math.exp(pixels(event.deltaY) / 400), this.timeAt(event.clientX));
  }

  /** The two times under two fingers stay under them. Plotly has no such gesture. */
  pinch(event) {
    const fingers = [...event.touches].map((touch) => touch.clientX);
    if (fingers.length === 2 && event.type === "touchstart") this.held = fingers.map((x) => this.timeAt(x));
    if (!this.held) return;
    if (fingers.length === 0) setTimeout(() => (this.held = null)); // after Plotly has seen it end
    if (fingers.length !== 2) return;
    event.preventDefault();
    event.stopPropagation();
    const [first, second] = fingers.map((x) => this.share(x));
    const span = (this.held[1] - this.held[0]) / (second - first);
    if (span > 0 && span < Infinity) this.on.range(this.held[0] - first * span, this.held[0] + (1 - first) * span);
  }

  async draw({ range, zero, traces, results, edges }) {
    const own = traces.filter((trace) => trace.lines[this.name]);
    const lasting = results.filter((each) => each.seconds).map((each) => [each.time, each.time + each.seconds]);
    const isWide = ([from, to]) => (to - from) * this.pixels > 3 * (range[1] - range[0]);
    const data = [
      bands("long gaps", own.flatMap((trace) => trace.gaps).filter(isWide), "warning", 0.16),
      bands("gaps", own.flatMap((trace) => trace.shaded), "warning", 0.9, STRIP_PX / this.plot.clientHeight),
      bands("spans", lasting, "good", 0.14),
      bands("edges", edges.map((time) => [time, time]), "muted", 0.35),
      ...own.map((trace, index) => this.line(trace, index === 0 && own.length > 1 && this.name !== "signal")),
    ];
    if (this.element.previousSibling === null) {
      const onSpeed = this.name === "speed";
      const room = this.pixels / PX_A_NUMBER;
      const isClose = (one, other) => Math.abs(one.time - other.time) < (range[1] - range[0]) / room;
      const drawn = marks(results, (each) => each.time, (each) => (onSpeed ? each.speed : 0.92), room, isClose);
      data.push({ ...drawn, yaxis: onSpeed ? "y" : "y2" });
    }
    const layout = {
      dragmode: "zoom",
      xaxis: { range: [...range], ...ticks(range, zero, this.pixels) },
      yaxis: { fixedrange: true, zeroline: true, zerolinecolor: colour("muted") },
      yaxis2: { range: [0, 1], overlaying: "y", fixedrange: true, visible: false },
    };
    await plot(this.plot, data, layout, { doubleClick: false });
    if (this.listening) return;
    this.listening = true;
    this.plot.on("plotly_doubleclick", () => this.on.whole());
    this.plot.on("plotly_relayout", (change) => {
      if (this.held) this.on.range(...this.on.shown());
      else if ("xaxis.range[0]" in change) this.on.range(change["xaxis.range[0]"], change["xaxis.range[1]"]);
    });
  }

  /** One that lies `under` another is wider and paler, so that both show where they agree. */
  line(trace, under) {
    const { times, values } = trace.lines[this.name];
    const color = colour(toneOf(trace));
    const few = times.length * PX_A_DOT < this.pixels;
    // A sample between two gaps is no line, so it needs a dot.
    const alone = times.map((_, index) => times[index - 1] == null && times[index + 1] == null);
    const dotted = few || alone.includes(true);
    return {
      x: times,
      y: values,
      name: "line",
      mode: dotted ? "lines+markers" : "lines",
      line: { color, width: (times.length > this.pixels ? 1 : 1.5) * (under ? 3.5 : 1) },
      opacity: under ? 0.5 : 1,
      marker: { color, size: few ? 4 : alone.map((is) => (is ? 3 : 0)), opacity: 1, line: { width: 0 } },
    };
  }

  /** `readings` holds each shown trace's values at that time. */
  point(share, time, readings) {
    this.cursor.hidden = !(share >= 0 && share <= 1);
    this.cursor.style.left = `${MARGIN.l + share * this.pixels}px`;
    const { decimals } = CHARTS[this.name];
    const written = (value) => (decimals === null ? Number(value.toPrecision(6)) : value.toFixed(decimals));
    const figures = readings
      .filter(({ trace }) => trace.charts.includes(this.name))
      .slice(0, 6)
      .map(({ trace, [this.name]: value }) => tinted(el("b", value === undefined ? "–" : written(value)), trace));
    this.output.replaceChildren(...(this.cursor.hidden ? [] : [el("time", time), ...figures]));
  }
}

/** Spans of time, up to a share of the chart's height. Their outline keeps the shortest in sight. */
function bands(name, spans, level, opacity, top = 2) {
  return {
    x: spans.flatMap(([from, to]) => [from, from, to, to, from, null]),
    y: spans.flatMap(() => [-1, top, top, -1, -1, null]),
    yaxis: "y2",
    name,
    opacity,
    fill: "toself",
    fillcolor: colour(level),
    line: { color: colour(level), width: 1.5 },
  };
}
