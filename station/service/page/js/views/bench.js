// The bench: check its links; jog and zero its screws.

import { post } from "../api.js";
import { attempt, button, el, empty, fill, partsOf, table } from "../dom.js";
import { signed } from "../format.js";
import { bindProduct, chosenProduct } from "../products.js";
import { sign } from "../signs.js";
import { mark, showStatus } from "../verdict.js";

const parts = partsOf("bench");
const fields = parts.form.elements;
const FINDINGS = [
  ["", ({ ok }) => mark(ok ? "pass" : "fail", ok ? "OK" : "Fix")],
  ["Part", ({ part }) => part],
  ["Finding", ({ detail }) => detail],
];
let connected = false;

bindProduct(fields.template, parts.alert);
showStatus(parts.status, "idle", "Not checked", "A check takes one sweep, and moves no screw.");
showPositions(null);

parts.form.onsubmit = (event) => {
  event.preventDefault();
  whileBusy(check);
};
parts.connect.onclick = () => jog({});
parts["zero-all"].onclick = () => zero("all the screws", []);

export function enter() {}

export function leave() {
  if (connected) post("bench/release").catch(() => {}); // the station lets go by itself a minute later
  showPositions(null);
}

async function check() {
  showPositions(null);
  fill(parts.findings);
  showStatus(parts.status, "running", "Checking");
  try {
    const { ready, checks } = await post("bench/check", { template: chosenProduct() || null });
    showStatus(parts.status, ...(ready ? ["pass", "Ready"] : ["fail", "Not ready"]));
    fill(parts.findings, table(FINDINGS, checks));
  } catch (error) {
    showStatus(parts.status, "error", "Not checked");
    throw error;
  }
}

async function whileBusy(work) {
  parts.controls.disabled = fields.check.disabled = true;
  await attempt(parts.alert, work);
  parts.controls.disabled = fields.check.disabled = false;
}

function jog(order) {
  const send = async (body) =>
    showPositions(await post("bench/jog", { template: chosenProduct() || null, ...body }));
  return whileBusy(() =>
    send(order).catch(async (error) => {
      // A move that was stopped has still moved the screw: no old position may stand.
      if (connected) await send({}).catch(() => showPositions(null));
      throw error;
    }),
  );
}

function zero(what, screws) {
  const question = `Take the present position of ${what} as zero? Travel is then counted from here.`;
  if (confirm(question)) jog({ screws, zero: true });
}

function showPositions(screws) {
  connected = Boolean(screws);
  parts.connect.hidden = connected;
  parts.connected.hidden = !connected;
  const waiting = empty("Connect to see where the screws stand. Nothing moves until you turn one.");
  fill(parts.screws, screws ? el("div", { className: "jogs" }, screws.map(controls)) : waiting);
}

function controls({ name, turns, min_turns, max_turns }) {
  const turn = (way, label, direction) =>
    button([sign(way), label], () => jog({ screws: [name], by: direction * Number(parts.step.value) }), {
      ariaLabel: `Turn ${name} ${label}`,
      title: `Turn ${name} ${label}`,
    });
  const travel = `Travel: ${signed(min_turns, 2)} to ${signed(max_turns, 2)} turns`;
  return el(
    "div",
    { className: "jog" },
    el("b", {}, name),
    el("output", { title: travel }, turns === null ? "unknown" : signed(turns, 3)),
    turn("anticlockwise", "out", -1),
    turn("clockwise", "in", 1),
    button("Zero", () => zero(name, [name]), { ariaLabel: `Zero ${name}` }),
  );
}
