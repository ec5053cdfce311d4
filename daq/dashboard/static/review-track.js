// The track, drawn from its positions alone: all of it faintly, and the part in view in full.

import { el } from "./dom.js";
import { MARGIN, colour, marks, plot, tinted, toneOf } from "./review-plot.js";

const LEAST_M = 10;
const NEAR_PX = 30;

export class TrackPlot {
  /** `choose` is given the time of the place that the user taps. */
  constructor(element, dots, choose) {
    Object.assign(this, { element, dots, choose, traces: [], readings: [] });
    let down = null;
    element.addEventListener("pointerdown", (event) => (down = event));
    addEventListener("pointerup", (event) => {
      if (down && Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < 5) this.tap(event);
      down = null;
    });
  }

  async draw({ traces, results }) {
    this.traces = traces.filter((trace) => trace.track);
    const line = (trace, { east_m, north_m }, width, opacity) => ({
      x: east_m,
      y: north_m,
      name: "track",
      mode: east_m.length === 1 ? "markers" : "lines",
      opacity,
      line: { color: colour(toneOf(trace)), width },
    });
    const placed = results.filter((result) => result.place_m);
    const [x, y] = this.ranges();
    const metresAPixel = (x[1] - x[0]) / this.size[0];
    const isClose = ({ place_m: [east, north] }, { place_m: other }) =>
      Math.hypot(east - other[0], north - other[1]) < NEAR_PX * metresAPixel;
    const data = [
      ...this.traces.map((trace) => line(trace, trace.whole, 1.5, 0.3)),
      ...this.traces.map((trace, index) => line(trace, trace.track, index === 0 && this.traces.length > 1 ? 4 : 1.8, 1)),
      marks(placed, (each) => each.place_m[0], (each) => each.place_m[1], 4, isClose),
    ];
    const uirevision = [x, y].join(); // the user's own zoom lasts until these change
    const layout = { dragmode: "pan", uirevision, xaxis: { range: x }, yaxis: { range: y } };
    await plot(this.element, data, layout, { scrollZoom: true, doubleClick: "reset" });
    if (this.listening) return;
    this.listening = true;
    this.element.on("plotly_relayout", () => this.point(this.readings));
  }

  get size() {
    const { clientWidth, clientHeight } = this.element;
    return [clientWidth - MARGIN.l - MARGIN.r, clientHeight - MARGIN.t - MARGIN.b];
  }

  /** A metre is as long in both directions. */
  ranges() {
    const extents = ["east_m", "north_m"].map((key) => {
      const all = this.traces.flatMap((trace) => trace.whole[key]).filter((each) => each !== null);
      return all.length ? [Math.min, Math.max].map((end) => all.reduce((a, b) => end(a, b))) : [0, 0];
    });
    const perPixel = Math.max(...extents.map(([low, high], axis) => Math.max(1.12 * (high - low), LEAST_M) / this.size[axis]));
    return extents.map(([low, high], axis) => [-1, 1].map((side) => (low + high + side * perPixel * this.size[axis]) / 2));
  }

  pixel(east, north) {
    const [[left, right], [bottom, top]] = ["xaxis", "yaxis"].map((axis) => this.element.layout[axis].range);
    const [width, height] = this.size;
    return [MARGIN.l + (width * (east - left)) / (right - left), MARGIN.t + (height * (top - north)) / (top - bottom)];
  }

  /** The part in view comes first, so a tap stays within the lap that is shown. */
  tap(event) {
    const box = this.element.getBoundingClientRect();
    for (const part of ["track", "whole"]) {
      let best = { away: NEAR_PX };
      for (const { [part]: { east_m, north_m, times_s }, offset } of this.traces) {
        east_m.forEach((east, index) => {
          const [x, y] = this.pixel(east ?? NaN, north_m[index]);
          const away = Math.hypot(box.left + x - event.clientX, box.top + y - event.clientY);
          if (away < best.away) best = { away, time: times_s[index] + offset };
        });
      }
      if ("time" in best) return this.choose(best.time);
    }
  }

  point(readings) {
    this.readings = readings;
    const placed = this.element.layout ? readings.filter((each) => each.place_m) : [];
    const dots = placed.map(({ trace, place_m }) => {
      const dot = tinted(el("div.dot"), trace);
      const [x, y] = this.pixel(...place_m);
      Object.assign(dot.style, { left: `${x}px`, top: `${y}px` });
      return dot;
    });
    this.dots.replaceChildren(...dots);
  }
}
