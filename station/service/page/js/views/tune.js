// Tuning: start a run and watch it, or turn the screws as it asks.

import { onRun, startRun } from "../bench.js";
import { attempt, button, fill, fillFacts, fillList, link, partsOf, remember } from "../dom.js";
import { count } from "../format.js";
import { HandMoves } from "../hand-moves.js";
import { showLid } from "../lid.js";
import { LiveGuide } from "../live-guide.js";
import {
  NO_PRODUCT,
  bindProduct,
  chosenProduct,
  chosenTemplate,
  factsOf,
  onProducts,
  templateOf,
} from "../products.js";
import { showProgress } from "../progress.js";
import { catchScans } from "../scanner.js";
import { Screen } from "../screen/screen.js";
import { showScrews } from "../screws.js";
import { topology } from "../topology.js";
import { OUTCOMES, remarks, showMargins, showStatus } from "../verdict.js";
import { acceptUnit } from "./accept.js";

const parts = partsOf("tune");
const fields = parts.form.elements;
const screen = new Screen(parts.screen);
const handMoves = new HandMoves(parts);
const liveGuide = new LiveGuide(parts);
const READY = ["idle", "Ready", "Enter a serial number and start."];
const TITLES = { ...OUTCOMES, pass: "Tuned", fail: "Not tuned", running: "Tuning" };
let latest = null; // the station's last tuning run, with its template
let shownFor = null; // the product that was chosen when `latest` came
let starting = false;
let plotted = null; // in a live run, which trace is on the screen

remember(fields.operator, "operator");
remember(fields.lot, "lot");
remember(fields.manual, "manual");
remember(fields.stepwise, "stepwise");
catchScans(parts.view, fields.serial);
bindProduct(fields.template, parts.alert);
onProducts(render);
onRun("tuning", receive);

parts.form.onsubmit = async (event) => {
  event.preventDefault();
  const order = { kind: "tuning", manual: fields.manual.checked, relearn: fields.relearn.checked };
  order.guidance = fields.stepwise.checked ? "stepwise" : "live";
  for (const name of ["template", "serial", "lot", "operator"]) order[name] = fields[name].value;
  [latest, starting] = [null, true];
  render();
  await attempt(parts.alert, () => startRun(order));
  fields.relearn.checked = false;
  starting = false;
  render();
};

export function enter() {
  if (!parts.move.hidden) return parts.done.focus({ preventScroll: true });
  fields.serial.focus();
  fields.serial.select();
}

function receive(run) {
  const isNew = run?.id !== latest?.run.id;
  latest = run && (isNew ? { run } : Object.assign(latest, { run }));
  if (run?.outcome === "running") {
    fields.serial.value = run.serial;
    fields.manual.checked = run.manual;
    shownFor = chosenProduct();
  }
  if (run && isNew) {
    const own = latest;
    attempt(parts.alert, async () => {
      own.template = await templateOf(run.template);
      render();
    });
  }
  render();
}

/** A run in progress is never out of sight, whichever screen started it, and with whichever template. */
function shownRun() {
  const run = latest?.run;
  const isInView = run?.outcome === "running" || [run?.template, shownFor].includes(chosenProduct());
  return run && isInView ? run : null;
}

function render() {
  const run = shownRun();
  const template = run ? latest.template : chosenTemplate();
  const checks = run?.verdict?.checks ?? run?.checks ?? [];
  for (const field of fields) field.disabled = starting || run?.outcome === "running";
  if (!run?.live) renderStatus(run);
  const asked = handMoves.show(run);
  if (liveGuide.show(run)) return renderBesideBars(run, template);
  parts.idle.hidden = Boolean(run) || !template;
  if (!parts.idle.hidden) {
    fillFacts(parts.facts, factsOf(template));
    fill(parts.topology, topology(template, { values: false }));
  }
  showProgress(parts.progress, run?.sweeps ?? [], template?.limits.return_loss_db);
  showLid(parts.lid, run?.lid);
  showMargins(parts.margins, run?.move || isCoarse(run) ? [] : checks);
  fillList(parts.findings, run ? [...remarks(run), ...run.notes, doubtOf(run)] : []);
  fill(parts.actions, run && run.outcome !== "running" && actions(run));
  showScrews(parts.screws, {
    entries: run?.entries,
    screws: run?.screws,
    asked,
    bandwidthHz: template?.bandwidth_hz ?? 2e6,
    whenNone: "During a run, each screw shows here with its error in MHz.",
  });
  const before = run?.sweeps.length > 1 && run.first_trace;
  const approach = isCoarse(run) && run.sweeps.map(({ resonators_hz }) => resonators_hz);
  screen.show(template, { trace: run?.trace, before, approach, checks: approach ? [] : checks });
}

/** The bars change with every sweep, and all else only with each new trace. */
function renderBesideBars(run, template) {
  const trace = template && `${run.id} ${run.live.trace_number}`;
  if (trace === plotted) return;
  plotted = trace;
  const checks = isCoarse(run) ? [] : run.checks;
  renderStatus(run);
  parts.idle.hidden = parts.lid.hidden = true;
  fill(parts.actions);
  fillList(parts.findings, run.notes);
  showMargins(parts.margins, checks);
  const approach = isCoarse(run) && [...run.sweeps, run.live].map(({ resonators_hz }) => resonators_hz);
  screen.show(template, { trace: run.trace, approach, checks });
}

/** The unit is still far from its band: it came here by a coarse move, or its first sweep gave no couplings. */
function isCoarse(run) {
  if (run?.live) return run.live.stage === "coarse";
  const purpose = run?.outcome === "running" && run.sweeps.at(-1)?.purpose;
  return purpose === "coarse" || (purpose === "start" && run.entries.every(({ resonator }) => resonator));
}

const doubtOf = (run) => run.outcome === "running" && !isCoarse(run) && run.sweeps.at(-1)?.doubt;

function renderStatus(run) {
  if (run) {
    const title = isCoarse(run) ? "Bringing it in" : TITLES[run.outcome];
    const product = run.template !== chosenProduct() && run.product;
    const sweeps = !run.live && run.sweeps.length > 0 && count(run.sweeps.at(-1).number, "sweep");
    const headline = run.move ? ["waiting", "Your move"] : [run.outcome, title];
    showStatus(parts.status, ...headline, run.serial, product, sweeps, run.simulated && "simulated");
  } else if (starting) {
    showStatus(parts.status, "running", "Opening the bench");
  } else {
    showStatus(parts.status, ...(chosenProduct() ? READY : NO_PRODUCT));
  }
}

function actions(run) {
  const accept = button("Accept this unit", () => acceptUnit(run.serial, run.lot), { className: "primary" });
  const canAccept = run.outcome === "pass" && run.template === chosenProduct();
  return [canAccept && accept, link("Record", `#record?id=${run.id}`)];
}
