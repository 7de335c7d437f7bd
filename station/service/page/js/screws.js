// The row of screws, from the input to the output: how far each one's entry is off, and where it stands.

import { el, empty, fill } from "./dom.js";
import { fixed, signed } from "./format.js";
import { sign } from "./signs.js";

/**
 * `entries` and `screws` are those of a run; either may be empty. `asked` maps a screw's name to the turns
 * that it is to be given now. `bandwidthHz` sets the least full scale.
 */
export function showScrews(place, { entries = [], screws = [], asked = {}, bandwidthHz, whenNone }) {
  const compared = entries.filter(({ deviation_hz }) => deviation_hz !== null);
  const columns = columnsOf(compared, screws);
  if (!columns.length) return fill(place, empty(whenNone));
  const unit = bandwidthHz < 2e6 ? { name: "kHz", hertz: 1e3 } : { name: "MHz", hertz: 1e6 };
  const greatest = Math.max(bandwidthHz / 20, ...compared.map(({ deviation_hz }) => Math.abs(deviation_hz)));
  const decade = 10 ** Math.floor(Math.log10(greatest));
  const fullScale = decade * ([1, 2, 5].find((step) => step * decade >= greatest) ?? 10);
  const ends = ["+", "−"].map((side) => el("span", {}, `${side}${fullScale / unit.hertz}`));
  const legend = el(
    "div",
    { className: "gauge key" },
    el("b", {}, "Screw"),
    el(
      "div",
      { className: "gauge-scale", title: "A square-root scale. Up is too high, or too strong." },
      ends,
    ),
    el("span", {}, unit.name),
    screws.length > 0 && el("span", { className: "turns" }, "turns"),
  );
  const gauges = columns.map((column) => gauge(column, fullScale, unit, asked[column.screw?.name], screws));
  fill(place, el("div", { className: "gauges" }, legend, gauges));
}

/** One for each screw, and one for each entry without a screw. */
function columnsOf(entries, screws) {
  const foundFor = (entry) => entries.find((each) => each.entry === entry);
  const bare = entries.filter(({ entry }) => !screws.some((screw) => screw.entry === entry));
  return [
    ...screws.map((screw) => ({ entry: screw.entry, name: screw.name, screw, found: foundFor(screw.entry) })),
    ...bare.map((found) => ({ entry: found.entry, name: found.screw || found.entry, found })),
  ].sort((one, other) => placeOf(one.entry) - placeOf(other.entry));
}

/** A coupling stands between its resonators, and a cross coupling just after its middle. */
function placeOf(entry) {
  const [from, to] = entry.split("-").map((node) => ({ S: 0, L: 1000 })[node] ?? Number(node));
  return (from + to) / 2 + (to - from > 1 ? 0.1 : 0);
}

function gauge({ entry, name, screw, found }, fullScale, unit, asked, screws) {
  const [from, to] = entry.split("-");
  const reading = found?.seen ? found.deviation_hz / unit.hertz : null;
  const digits = Math.abs(reading) >= 99.95 ? 0 : Math.abs(reading) >= 9.995 ? 1 : 2;
  const column = el(
    "div",
    { className: from === to ? "gauge" : "gauge coupling", title: describe(entry, screw, found) },
    el("b", {}, name),
    el(
      "div",
      { className: "track" },
      found && el("i", { style: extent(found.deviation_hz / fullScale) }),
      el("hr"),
    ),
    el("span", {}, signed(reading, digits)),
    screws.length > 0 && travel(screw),
  );
  column.classList.toggle("doubtful", found?.seen === false);
  column.classList.toggle("fixed", screws.length > 0 && !screw);
  if (asked) {
    column.classList.add("asked");
    column.append(sign(asked > 0 ? "clockwise" : "anticlockwise"));
  }
  return column;
}

/** A square-root scale shows the first errors and the last, a hundred times smaller, on one axis. */
function extent(share) {
  const height = 50 * Math.sqrt(Math.abs(share));
  return `bottom: ${share < 0 ? 50 - height : 50}%; height: ${height}%`;
}

function travel(screw) {
  if (!screw) return el("span", { className: "turns" }, "none");
  const share = (screw.turns - screw.min_turns) / (screw.max_turns - screw.min_turns);
  return el("span", { className: "turns travel", style: `--at: ${100 * share}%` }, signed(screw.turns, 2));
}

function describe(entry, screw, found) {
  const measured = found?.seen
    ? `M0 is off by ${signed(found.deviation, 4)} ± ${fixed(found.uncertainty, 4)}.`
    : "The sweep does not show it.";
  const range = screw && `Travel: ${signed(screw.min_turns, 2)} to ${signed(screw.max_turns, 2)} turns.`;
  return `Entry ${entry}. ${measured} ${range ?? ""}`;
}
