// A filter's routing diagram: resonators as dots, couplings as lines.

import { svg } from "./dom.js";
import { fixed } from "./format.js";

const MARGIN = 22;

/** A cross coupling is orange, a negative one dashed, and one that varies with frequency has an arrow. */
export function topology({ order, m0, slopes }, { values = true } = {}) {
  const nodes = ["S", ...Array.from({ length: order }, (_, index) => `${index + 1}`), "L"];
  const couplings = Object.keys(m0)
    .map((entry) => ({ entry, ends: entry.split("-").map((node) => nodes.indexOf(node)) }))
    .filter(({ ends: [from, to] }) => from !== to);
  const levels = levelsOf(nodes.length, couplings);
  const [step, rise] = values ? [56, 40] : [30, 26];
  const at = (node) => [step * node, -rise * levels[node]];

  const lines = couplings.map(({ entry, ends: [from, to] }) => {
    const [[x1, y1], [x2, y2]] = [at(from), at(to)];
    const [x, y] = [(x1 + x2) / 2, (y1 + y2) / 2];
    const kinds = [to - from > 1 && "cross", m0[entry] < 0 && "negative"].filter(Boolean).join(" ");
    const turn = `translate(${x} ${y}) rotate(${(Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI})`;
    return svg(
      "g",
      { class: kinds, transform: turn },
      svg("title", {}, `${entry}: ${fixed(m0[entry], 4)}`),
      svg("path", { d: `M${-Math.hypot(x - x1, y - y1)} 0H${Math.hypot(x - x1, y - y1)}` }),
      isResonant(m0[entry], slopes[entry]) && svg("path", { class: "arrow", d: "M-5 6L5-6M0-5l5-1v5" }),
      values && svg("text", { y: to - from > 1 ? 12 : -11, class: "value" }, fixed(m0[entry], 3)),
    );
  });
  const dots = nodes.map((name, node) =>
    svg(
      "g",
      { class: /\d/.test(name) ? "resonator" : "port", transform: `translate(${at(node)})` },
      svg("circle", { r: 10 }),
      svg("text", {}, name),
    ),
  );
  const [top, bottom] = [Math.max(...levels), Math.min(...levels)];
  const [width, height] = [step * (order + 1) + 2 * MARGIN, rise * (top - bottom) + 2 * MARGIN];
  const viewBox = [-MARGIN, -rise * top - MARGIN, width, height].join(" ");
  const about = { role: "img", "aria-label": "Topology", style: `max-width: ${1.3 * width}px` };
  return svg("svg", { class: "topology", viewBox, ...about }, lines, dots);
}

/** Its own zero, where M0 + slope * Omega vanishes, lies within ten bandwidths. Every iris has some slope. */
const isResonant = (value, slope) => Math.abs(value) < 20 * Math.abs(slope ?? 0);

/** A resonator rises for each coupling that bypasses it, so a triplet is a triangle and a box a diamond. */
function levelsOf(count, couplings) {
  const joins = (node) => couplings.some(({ ends: [from, to] }) => from === node - 1 && to === node);
  const levels = Array.from(
    { length: count },
    (_, node) => couplings.filter(({ ends: [from, to] }) => from < node && node < to).length,
  );
  return levels.map((level, node) => (node && !joins(node) && level === levels[node - 1] ? -level : level));
}
