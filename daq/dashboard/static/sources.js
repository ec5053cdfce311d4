// A tile for each source, and for each half of the station.

import { el, fill } from "./dom.js";

export function showSources(section, tiles) {
  while (section.children.length > tiles.length) section.lastChild.remove();
  while (section.children.length < tiles.length) section.append(el("article"));
  tiles.forEach((tile, index) => {
    const element = section.children[index];
    element.className = `source ${tile.level}`;
    element.dataset.name = tile.name;
    fill(element, tile, build);
  });
}

function build(tile) {
  return [
    el("h2", el("span.name", tile.name), el("span.state", tile.state)),
    tile.rates.map((rate) => el("p.rate", rate)),
    tile.sky.map((line) => el("p.sky", line)),
    tile.clock && el(tile.traceable ? "p.clock" : "p.clock.doubt", `Clock: ${tile.clock}`),
    tile.ledger.map((line) => el(tile.differences.length ? "p.ledger" : "p.ledger.folded", line)),
    tile.differences.map((line) => el("p.ledger.doubt", line)),
    tile.losses?.length === 0 && !tile.differences.length && el("p.losses", "No losses"),
    tile.ledger.length > 0 && !tile.differences.length && el("p.balances", "Ledger balances"),
    tile.losses?.map((loss) => el("p.losses.doubt", loss)),
    tile.notes.map((note) => el("p.note", note)),
  ];
}
