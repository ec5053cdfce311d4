// What all plots share. Plotly reads markup in its texts, so it is given numbers and no user's text.

export const MARGIN = { l: 52, r: 8, t: 6, b: 24 };
const TONES = 6;

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
export const toneOf = (trace) => `trace-${trace.tone % TONES}`;

export function tinted(element, trace) {
  element.style.setProperty("--tone", `var(--${toneOf(trace)})`);
  return element;
}

export function plot(element, data, { xaxis, yaxis, ...layout }, config = {}) {
  const axis = { type: "linear", gridcolor: colour("rule"), zeroline: false, automargin: false };
  const { fontFamily: family } = getComputedStyle(element);
  return Plotly.react(
    element,
    data.map((each) => ({ type: "scatter", mode: "lines", hoverinfo: "skip", ...each })),
    {
      width: element.clientWidth,
      height: element.clientHeight,
      margin: { ...MARGIN, autoexpand: false },
      font: { family, size: 12, color: colour("muted") },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      showlegend: false,
      hovermode: false,
      xaxis: { ...axis, ...xaxis },
      yaxis: { ...axis, exponentformat: "none", ticksuffix: " ", ...yaxis },
      ...layout,
    },
    { displayModeBar: false, showTips: false, showAxisDragHandles: false, ...config },
  );
}

/** The results' numbers. Of those too close to be read apart, the first stands for all, as "4+". */
function numbers(results, isClose) {
  const texts = results.map((result) => String(result.number));
  let first = 0;
  for (let index = 1; index < results.length; index++) {
    if (isClose(results[first], results[index])) {
      texts[first] = `${results[first].number}+`;
      texts[index] = "";
    } else first = index;
  }
  return texts;
}

/** Results as diamonds, invalid ones as crosses. Their numbers are shown while there are few. */
export function marks(results, x, y, room, isClose) {
  return {
    x: results.map(x),
    y: results.map(y),
    text: numbers(results, isClose),
    mode: results.length <= room ? "markers+text" : "markers",
    textposition: "top center",
    textfont: { color: colour("ink") },
    name: "results",
    marker: {
      size: results.length <= 2 * room ? 11 : 7,
      symbol: results.map((result) => (result.fault === null ? "diamond" : "x")),
      color: results.map((result) => colour(result.fault === null ? "good" : "bad")),
      line: { width: 1, color: colour("card") },
    },
  };
}
