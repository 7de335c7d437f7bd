// Extraction: a saved sweep in, its coupling matrix out.

import { post } from "../api.js";
import { attempt, el, fill, fillFacts, fillList, filledIn, partsOf, table } from "../dom.js";
import { fixed, frequency, signed } from "../format.js";
import { onProducts, productOptions } from "../products.js";
import { Screen } from "../screen/screen.js";
import { showScrews } from "../screws.js";
import { topology } from "../topology.js";

const parts = partsOf("extract");
const fields = parts.form.elements;
const screen = new Screen(parts.screen);

fields.template.onchange = () => (fields.blind.disabled = fields.blind.hidden = fields.template.value !== "");

parts.form.onsubmit = async (event) => {
  event.preventDefault();
  const upload = filledIn(parts.form);
  parts.result.hidden = fields.run.disabled = true;
  await attempt(parts.alert, async () => render(await post("extractions", upload)));
  fields.run.disabled = false;
};

onProducts(() => {
  const chosen = fields.template.value;
  fill(fields.template, el("option", { value: "" }, "No template"), productOptions({ withDrafts: true }));
  fields.template.value = chosen;
});

export function enter() {
  fields.file.focus();
}

function render(found) {
  const compared = found.entries.some(({ deviation }) => deviation !== null);
  const columns = [
    ["Entry", ({ entry, seen }) => (seen ? entry : `${entry} (unseen)`)],
    ["M0", ({ value }) => fixed(value, 4), "figure"],
    ["±", ({ uncertainty }) => fixed(uncertainty, 4), "figure"],
    ["Slope", ({ entry }) => entry in found.slopes && fixed(found.slopes[entry], 4), "figure"],
    compared && ["Deviation", ({ deviation }) => signed(deviation, 4), "figure"],
  ];
  const ifEstimated = (key) => (found.estimated.includes(key) ? " (estimated)" : "");
  parts.hint.hidden = true;
  parts.result.hidden = false;
  fillFacts(parts.facts, {
    Order: found.q.length + ifEstimated("order"),
    Centre: frequency(found.center_hz) + ifEstimated("center_hz"),
    Bandwidth: frequency(found.bandwidth_hz) + ifEstimated("bandwidth_hz"),
    "Measured widths": Object.entries(found.bandwidths_hz)
      .map(([db, hertz]) => `${frequency(hertz)} at ${db}\u00a0dB`)
      .join(", "),
    Zeros: found.zeros_hz.map(frequency).join(", "),
    "Unloaded Q": found.q
      .map((q, place) => `${fixed(q, 0)}±${fixed(found.q_uncertainty[place], 0)}`)
      .join(", "),
    "Error of the fit (rms)": found.fit_rms.toPrecision(2),
    "Stray couplings": Object.entries(found.strays)
      .map(([entry, value]) => `${entry}: ${fixed(value, 4)}`)
      .join(", "),
  });
  fillList(parts.findings, found.warnings);
  fill(parts.entries, table(columns.filter(Boolean), found.entries));
  const m0 = Object.fromEntries(found.entries.map(({ entry, value }) => [entry, value]));
  fill(parts.topology, topology({ order: found.q.length, m0, slopes: found.slopes }, { values: false }));
  parts.screws.hidden = !compared;
  showScrews(parts.screws, { entries: found.entries, bandwidthHz: found.bandwidth_hz });
  screen.show(found, { trace: found.measured, reference: found.model, referenceName: "model" });
}
