// A revision's yield, the capability of each check, and the control chart of a check or an entry.

import { get } from "./api.js";
import { button, el, fill, say, sentence, table } from "./dom.js";
import { count, fixed, quantity, signed } from "./format.js";
import { AXIS, Plot, colour } from "./screen/plotly.js";

const percent = (fraction) => `${fixed(100 * fraction, 1)}%`;
const tag = (text) => el("span", { className: "tag" }, text);

export class StatisticsCard {
  #plot = new Plot(({ customdata }) => customdata && (location.hash = `record?id=${customdata}`));
  #parts;
  #revision;

  /** `parts` are those of the products view. */
  constructor(parts) {
    this.#parts = parts;
    fill(parts.chart, this.#plot.element);
    parts.lot.onchange = () => this.load(this.#revision);
  }

  async load(revision) {
    const parts = this.#parts;
    this.#revision = revision;
    const query = { product: revision.product, revision: revision.hash, lot: parts.lot.value.trim() };
    const found = await get(`statistics?${new URLSearchParams(query)}`).catch((error) => error);
    if (revision !== this.#revision) return;
    parts.figures.hidden = found instanceof Error;
    if (found instanceof Error) return say(parts.yield, sentence(found.message));
    const units = count(found.units, found.simulated ? "simulated unit" : "unit");
    const yields = `${percent(found.first_pass_yield)} at first pass, ${percent(found.final_yield)} in the end`;
    say(parts.yield, `Yield: ${yields}, of ${units}`);
    const entries = found.entries.map((each) => ({ ...each, name: `M0 ${each.entry}`, unit: "" }));
    const rows = [...found.checks, ...entries];
    this.#choose(rows, rows[0], found.charted);
  }

  #choose(rows, chosen, units) {
    const name = (row) => [
      button(row.name, () => this.#choose(rows, row, units), {
        className: "plain",
        ariaPressed: row === chosen,
      }),
      row.significant && tag(`drifts ${signed(row.drift, 4)}`),
    ];
    const columns = [
      ["Check or entry", name],
      ["Mean", (row) => quantity(row.mean, row.unit), "figure"],
      ["σ", (row) => row.sigma !== null && quantity(row.sigma, row.unit), "figure"],
      ["Cpk", (row) => "cpk" in row && fixed(row.cpk, 2), "figure"],
      ["Failed", (row) => row.failures, "figure"],
      ["Signals", ({ chart }) => (chart.signals.length ? tag(`${chart.signals.length}`) : 0), "figure"],
    ];
    fill(this.#parts.capability, table(columns, rows));
    this.#plot.show(() => controlChart(chosen, units));
  }
}

function controlChart({ name, unit, bound, limit, chart }, units) {
  const [scale, suffix] = unit === "Hz" ? [1e6, " MHz"] : [1, unit && ` ${unit}`];
  const points = (places, label, more) => ({
    x: places.map((place) => place + 1),
    y: places.map((place) => chart.values[place] && chart.values[place] / scale),
    customdata: places.map((place) => units[place].run),
    text: places.map((place) => asText(units[place].serial || `Run ${units[place].run}`)),
    hoverinfo: "text+y",
    name: label,
    ...more,
  });
  const level = (values, label, line) => {
    const known = values.filter(Number.isFinite);
    const x = known.flatMap(() => [0.5, units.length + 0.5, null]);
    const y = known.flatMap((value) => [value / scale, value / scale, null]);
    return { x, y, name: label, line, mode: "lines", hoverinfo: "skip" };
  };
  const own = { mode: "lines+markers", line: { color: colour("accent"), width: 1 }, marker: { size: 5 } };
  const signal = { mode: "markers", marker: { symbol: "x", size: 10, color: colour("second") } };
  const data = [
    points([...units.keys()], asText(name), own),
    points(chart.signals, "out of control", signal),
    level([chart.center], "mean", { color: colour("muted"), width: 1 }),
    level([chart.lower, chart.upper], "±3σ", { color: colour("muted"), width: 1, dash: "dash" }),
    level(bound === "within" ? [limit, -limit] : [limit], "limit", { color: colour("fail"), width: 1.5 }),
  ];
  const xaxis = {
    ...AXIS,
    title: { text: "Units, in the order judged", standoff: 4 },
    dtick: units.length < 12 ? 1 : null,
  };
  return {
    data,
    layout: { showlegend: true, hovermode: "closest", xaxis, yaxis: { ...AXIS, ticksuffix: suffix } },
  };
}

/** Plotly reads tags in a label. */
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
