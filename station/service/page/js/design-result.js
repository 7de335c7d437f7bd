// A finished design: its figures, its drawing and its files.

import { attempt, button, card, el, link, table } from "./dom.js";
import { fixed, frequency } from "./format.js";
import { addDraft } from "./products.js";

const MODELS = { dcm: "DCM", te10: "TE10", multi_mode: "multi-mode" };
const FILES = {
  "template.json": "Template",
  "matrix.csv": "Matrix CSV",
  "response.s2p": "Touchstone",
  "drawing.svg": "SVG",
  "drawing.dxf": "DXF",
};
const DIMENSIONS = [
  ["Entry", (row) => row.entry],
  ["Part", (row) => row.part.replace("-", " ")],
  ["Dimension", (row) => row.name.replace("_mm", "").replace("_", " ")],
  ["mm", (row) => fixed(row.mm, 3), "figure"],
  ["dB lost per 10 µm", (row) => fixed(row.db_per_10_um, 2), "figure"],
];

const address = (job, name) => `/api/designs/${job.id}/files/${name}`;

/** What a golden unit's siblings must meet, or else what the design reaches. */
export function levels({ return_loss_db, measured, template: { limits } }) {
  if (measured) {
    const [match, loss] = [fixed(limits.return_loss_db, 1), fixed(limits.insertion_loss_db, 2)];
    return `Limits: return loss ≥ ${match} dB, insertion loss ≤ ${loss} dB`;
  }
  const models = Object.entries(return_loss_db);
  const each = models.map(([model, db]) => `${fixed(db, 2)} dB ${models.length > 1 ? MODELS[model] : ""}`);
  return `Lossless return loss: ${each.join(", ")}`;
}

export function designActions(job, alert) {
  async function use() {
    const template = await fetch(address(job, "template.json"));
    if (!template.ok) throw new Error((await template.json()).error);
    await addDraft(await template.blob());
  }
  return [
    button("Release…", () => attempt(alert, use), {
      className: job.result.met && !job.result.te10_only ? "primary" : "",
    }),
    job.result.files.map((name) => link(FILES[name], address(job, name), { download: "" })),
  ];
}

export function designTables(job) {
  const { template, dimensions } = job.result;
  const zeros = template.zeros_hz.length > 0 && `Zeros at ${template.zeros_hz.map(frequency).join(", ")}.`;
  const slopes = Object.keys(template.slopes).length > 0 && "Under each value of M0 is its slope, dM/dΩ. ";
  const matrix = card("Coupling matrix", [slopes, zeros], matrixTable(template));
  if (!dimensions.length) return [solutionsTable(job.result), matrix];
  const drawing = el("img", {
    className: "drawing",
    src: address(job, "drawing.svg"),
    alt: "Dimensioned drawing",
  });
  const sizes = card("Dimensions", "with the return loss that an error costs", table(DIMENSIONS, dimensions));
  return [matrix, el("div", { className: "two-fifths" }, sizes, card("Drawing", "", drawing))];
}

function solutionsTable({ solutions, solution }) {
  if (solutions.length < 2) return null;
  const sections = Object.keys(solutions[0].section_zeros_hz);
  const zerosOf = (ends) => (row) => row.section_zeros_hz[ends]?.map(frequency).join(", ");
  const columns = [
    ["Solution", ({ number }) => (number === solution ? el("b", {}, `${number} (used)`) : number)],
    ...sections.map((ends) => [`Zeros of ${ends}`, zerosOf(ends), "figure"]),
    ["Negative couplings", (row) => row.negative_couplings, "figure"],
    ["Strongest / weakest", (row) => fixed(row.spread, 2), "figure"],
    ["Largest self-coupling", (row) => fixed(row.detuning, 3), "figure"],
  ];
  const rows = solutions.map((each, place) => ({ ...each, number: place + 1 }));
  const hint = "Take another with the Solution field.";
  return card(`${solutions.length} matrices have this response`, hint, table(columns, rows));
}

function matrixTable({ order, m0, slopes }) {
  const nodes = ["S", ...Array.from({ length: order }, (_, index) => `${index + 1}`), "L"];
  function cell(row, column) {
    const entry = [`${row}-${column}`, `${column}-${row}`].find((name) => name in m0);
    if (!entry) return el("small", {}, "·");
    return [
      fixed(m0[entry], 4),
      entry in slopes && el("div", { className: "hint" }, fixed(slopes[entry], 4)),
    ];
  }
  const columns = nodes.map((column) => [column, (row) => cell(row, column), "figure"]);
  return table([["", (row) => el("b", {}, row)], ...columns], nodes);
}
