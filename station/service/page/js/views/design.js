// Design: a spec, a golden unit's sweep or another tool's matrix in; a template out.

import { get, post } from "../api.js";
import { designActions, designTables, levels } from "../design-result.js";
import { attempt, el, fill, fillList, filledIn, partsOf, remember, say } from "../dom.js";
import { addDraft } from "../products.js";
import { Screen } from "../screen/screen.js";
import { FILTER_FIELDS, SpecForm } from "../spec-form.js";
import { topology } from "../topology.js";
import { showStatus } from "../verdict.js";

const POLL_MS = 400;
const FIRST_EXAMPLE = "four-pole";
const SOURCES = {
  spec: { verb: "Design", hint: "Edit the form or the text, and press Design." },
  sweep: {
    verb: "Make the template",
    hint: "Choose the sweep of a well-tuned unit, and name its cross couplings.",
  },
  matrix: { verb: "Make the template", hint: "Choose a matrix as CST, MATLAB or a spreadsheet saves it." },
};
const parts = partsOf("design");
const fields = parts.form.elements;
const screen = new Screen(parts.screen, ["Response"]);
let examples = null;
let job = null;
let elementFiles = JSON.parse(sessionStorage.getItem("element-files")) ?? {};

remember(fields.spec, "spec");
remember(fields.limits, "limits");
remember(fields.te10_only, "te10-only");
const forms = [
  new SpecForm(parts["spec-form"], fields.spec, FILTER_FIELDS),
  new SpecForm(parts["limits-form"], fields.limits),
];
showElementFiles();
showSource();

parts.sources.onchange = showSource;
parts.example.onchange = () => openSpec(examples.find(({ name }) => name === parts.example.value));
parts.open.onchange = () => attempt(parts.alert, openFiles);
parts.form.oninput = fields.spec.oninput = fields.limits.oninput = markStale;
fields.cancel.onclick = () => attempt(parts.alert, () => post(`designs/${job.id}/cancel`));

parts.form.onsubmit = (event) => {
  event.preventDefault();
  attempt(parts.alert, async () => {
    await Promise.all(forms.map((form) => form.settled));
    const designed = edition();
    const order = { spec: fields.spec.value, files: elementFiles, te10_only: fields.te10_only.checked };
    const started = await (fields.source.value === "spec"
      ? post("designs", order)
      : post(`designs/from-${fields.source.value}`, filledIn(parts.form, { without: "source" })));
    sessionStorage.setItem("designed", designed);
    await follow(started);
  });
};

export function enter() {
  if (examples) return;
  for (const form of forms) form.read();
  attempt(parts.alert, async () => {
    examples = await get("examples");
    const prompt = el("option", { value: "", hidden: true }, "Start from an example…");
    fill(
      parts.example,
      prompt,
      examples.map(({ name }) => el("option", {}, name)),
    );
    if (!fields.spec.value) openSpec(examples.find(({ name }) => name === FIRST_EXAMPLE));
    const earlier = sessionStorage.getItem("design");
    await follow(earlier && (await get(`designs/${earlier}`).catch(() => null)));
  });
}

/** All that the result depends on. */
function edition() {
  const values = [...filledIn(parts.form).values()];
  return values.map((value) => (value instanceof File ? value.name + value.lastModified : value)).join();
}

/** A disabled group is neither checked nor sent. */
function showSource() {
  for (const group of parts.form.querySelectorAll("[data-for]")) {
    group.hidden = group.disabled = !group.dataset.for.split(" ").includes(fields.source.value);
  }
  fields.run.textContent = SOURCES[fields.source.value].verb;
  render();
}

function openSpec({ spec, files }) {
  fields.spec.value = spec;
  fields.spec.dispatchEvent(new Event("input"));
  elementFiles = files;
  showElementFiles();
  sessionStorage.setItem("element-files", JSON.stringify(files));
}

/** A .toml file is the spec, a .json file is a finished template, and the rest are files that a spec names. */
async function openFiles() {
  const chosen = [...parts.open.files];
  const opened = { spec: fields.spec.value, files: { ...elementFiles } };
  parts.open.value = parts.example.value = "";
  for (const file of chosen) {
    if (/\.json$/i.test(file.name)) {
      await addDraft(file);
    } else if (/\.toml$/i.test(file.name)) {
      opened.spec = await textOf(file);
    } else {
      for (const path of Object.keys(opened.files))
        if (path.endsWith(`/${file.name}`)) delete opened.files[path];
      opened.files[file.name] = await textOf(file);
    }
  }
  openSpec(opened);
}

/** Unlike file.text(), a FileReader heeds a UTF-16 byte-order mark. */
function textOf(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result);
    reader.onerror = () => reject(reader.error);
    reader.readAsText(file);
  });
}

function showElementFiles() {
  const names = Object.keys(elementFiles);
  say(parts.files, names.length ? `Files: ${names.join(", ")}` : "");
}

async function follow(started) {
  job = started;
  if (job) sessionStorage.setItem("design", job.id);
  try {
    while (job?.status === "running") {
      render();
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      job = await get(`designs/${job.id}`);
    }
  } finally {
    if (job?.status === "running") job = null;
    render();
  }
}

function render() {
  const result = job?.result;
  fields.run.disabled = job?.status === "running";
  fields.cancel.hidden = !fields.run.disabled;
  showStatus(parts.status, ...headline());
  fillList(parts.findings, result ? [...result.warnings, ...result.suggestions] : [job?.message]);
  fill(parts.actions, result && designActions(job, parts.alert));
  fill(parts.topology, result && topology(result.template));
  fill(parts.tables, result && designTables(job));
  parts.screen.hidden = !result;
  const shown = result?.cascade ? { trace: result.cascade, name: "multi-mode" } : { trace: result?.measured };
  screen.show(result?.template, { ...shown, referenceName: "DCM" });
  markStale();
}

/** Dimensions must not pass for those of a spec that has since been edited. */
function markStale() {
  const isStale = Boolean(job?.result) && sessionStorage.getItem("designed") !== edition();
  for (const part of [parts.summary, parts.screen, parts.tables]) part.classList.toggle("stale", isStale);
}

function headline() {
  if (!job) return ["idle", "Ready", SOURCES[fields.source.value].hint];
  if (job.status === "running") return ["running", "Designing", job.progress];
  if (job.status === "cancelled") return ["aborted", "Cancelled"];
  if (job.status === "refused") return ["error", "No design"];
  const { met, te10_only } = job.result;
  if (!met) return ["fail", "The spec is not met", levels(job.result)];
  return te10_only
    ? ["error", "Designed for TE10 only", levels(job.result)]
    : ["pass", job.result.measured ? "Fitted" : "Designed", levels(job.result)];
}
