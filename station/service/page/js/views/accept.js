// Acceptance: scan a serial number or choose files, and get a verdict.

import { onRun, startRun } from "../bench.js";
import { fill, fillList, link, partsOf, remember, say, sentence } from "../dom.js";
import { HandMoves } from "../hand-moves.js";
import { judgeFiles, lotStatus, lotTable } from "../judge-files.js";
import { NO_PRODUCT, bindProduct, chosenProduct, chosenTemplate, onProducts } from "../products.js";
import { catchScans } from "../scanner.js";
import { Screen } from "../screen/screen.js";
import { OUTCOMES, certificateActions, remarks, showChecks, showStatus } from "../verdict.js";

const parts = partsOf("accept");
const fields = parts.form.elements;
const screen = new Screen(parts.screen);
const handMoves = new HandMoves(parts);
const READY = ["idle", "Ready", "Connect a unit and scan its serial number."];
let latest = null;
let scan = null; // the last one made here: its serial, then its runId or `refused`
let watchedId = null; // the run that has been followed since the operator came to this view
let files = null; // those judged here since the last scan: their template, their total, and those judged so far

remember(fields.operator, "operator");
remember(fields.lot, "lot");
catchScans(parts.view, fields.serial);
bindProduct(fields.template, parts.alert);
onProducts(render);
onRun("acceptance", (run) => {
  latest = run;
  if (!run && scan?.runId) scan = null; // the station has started afresh
  if (run?.outcome === "running") [watchedId, files] = [run.id, null];
  render();
});

parts.form.onsubmit = (event) => {
  event.preventDefault();
  acceptUnit(fields.serial.value);
};
fields.serial.oninput = fadeEarlierVerdict;
fields.from_files.onclick = () => {
  parts.files.reset();
  parts.files.elements.serial.value = fields.serial.value;
  parts.files.elements.single.disabled = false;
  if (fields.template.reportValidity()) parts.dialog.showModal();
};
parts.files.elements.file.onchange = ({ target }) =>
  (parts.files.elements.single.disabled = target.files.length > 1);
parts.files.onsubmit = ({ submitter }) => {
  if (submitter.value) acceptFiles();
};

export function enter() {
  if (!isMeasuring()) watchedId = null;
  fadeEarlierVerdict();
  fields.serial.focus();
}

export async function acceptUnit(serial, lot = fields.lot.value) {
  location.hash = "accept";
  fields.serial.value = "";
  fields.serial.focus();
  if (isMeasuring() && serial === scan.serial) return render(); // the scanner read one label twice
  const own = (scan = { serial });
  files = null;
  say(parts.alert);
  render();
  try {
    const order = { serial, lot, template: fields.template.value, operator: fields.operator.value };
    watchedId = own.runId = await startRun({ kind: "acceptance", ...order });
  } catch (error) {
    own.refused = true;
    say(parts.alert, `${serial} was not measured. ${sentence(error.message)}`);
  }
  render();
}

async function acceptFiles() {
  const unit = { template: fields.template.value, lot: fields.lot.value, operator: fields.operator.value };
  const own = (files = {
    template: unit.template,
    total: parts.files.elements.file.files.length,
    judged: [],
  });
  fields.serial.value = "";
  say(parts.alert);
  render();
  for await (const file of judgeFiles(parts.files, unit)) {
    own.judged.push(file);
    render();
  }
}

/** A run that began before the last scan is another unit's, even if it ends after it. */
function shownRun() {
  const isAnswer = !scan || latest?.id >= scan.runId;
  return isAnswer && latest?.template === chosenProduct() ? latest : null;
}

const shownFiles = () => (files?.template === chosenProduct() ? files : null);

function isMeasuring() {
  const hasEnded = latest?.id >= scan?.runId && latest.outcome !== "running";
  return Boolean(scan) && !scan.refused && !hasEnded;
}

/** A verdict found on arrival, or left standing as the next number comes in, may be another unit's. */
function fadeEarlierVerdict() {
  const run = shownRun();
  const isEarlier = !shownFiles() && run && run.outcome !== "running" && run.id !== watchedId;
  parts.result.classList.toggle("stale", Boolean(isEarlier) || fields.serial.value !== "");
}

function statusWithoutRun() {
  if (scan?.refused) return ["error", "Not measured", scan.serial];
  if (isMeasuring()) return ["running", "Measuring", scan.serial];
  return chosenProduct() ? READY : NO_PRODUCT;
}

function render() {
  fadeEarlierVerdict();
  if (!shownFiles()) return renderRun(shownRun(), statusWithoutRun());
  const [{ name, record, error } = {}] = files.judged;
  if (files.total > 1) {
    renderRun(null, lotStatus(files.judged, files.total));
    fill(parts.checks, lotTable(files.judged));
  } else if (record) {
    const flags = record.cautions.map(({ text }) => text);
    renderRun({ ...record.run, ...record, flags, serial: record.run.serial || name, notes: [] });
  } else {
    renderRun(null, error ? ["error", "No verdict", name] : ["running", "Judging"]);
    fillList(parts.findings, [error]);
  }
}

function renderRun(run, otherwise) {
  handMoves.show(run);
  if (run?.move) {
    showStatus(parts.status, "waiting", "Your move", run.serial);
  } else if (run) {
    const title = run.outcome === "running" ? "Measuring" : OUTCOMES[run.outcome];
    const doubt = run.flags.length > 0 && "see the note";
    showStatus(
      parts.status,
      run.outcome,
      title,
      run.serial,
      run.product,
      run.simulated && "simulated",
      doubt,
    );
  } else {
    showStatus(parts.status, ...otherwise);
  }
  fillList(parts.cautions, run?.flags ?? []);
  fillList(parts.findings, run ? [...remarks(run), ...run.notes] : []);
  showChecks(parts.checks, run?.verdict);
  const isCertified = run?.certified ?? (run?.outcome === "pass" && !run.simulated);
  const papers = run?.verdict && [
    certificateActions(run.id, isCertified),
    link("Record", `#record?id=${run.id}`),
  ];
  fill(parts.actions, papers);
  screen.show(chosenTemplate(), { trace: run?.trace, checks: run?.verdict?.checks });
}
