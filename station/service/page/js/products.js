// The revisions on offer, and the one that the operator has chosen.

import { get, post } from "./api.js";
import { attempt, el, fill } from "./dom.js";
import { count, fixed, frequency } from "./format.js";

const listeners = [];
const details = new Map();
let usable = []; // drafts too, which only an engineer's views list
let offered = [];
let chosen = localStorage.getItem("template"); // read once: another tab must not change this one's product

export const NO_PRODUCT = ["idle", "No product", "Release one under Products, or make one under Design."];
export const chosenProduct = () => chosen;
export const onProducts = (listener) => listeners.push(listener);

/** The chosen template in full. Undefined until it has come; then the listeners hear again. */
export const chosenTemplate = () => details.get(chosen);

export async function templateOf(hash) {
  if (!details.has(hash)) details.set(hash, await get(`templates/${hash}`));
  return details.get(hash);
}

/** Fetch the list again, and choose `wanted` if it is given. A retired revision gives way to its successor. */
export async function loadProducts(wanted) {
  usable = await get("templates");
  offered = usable.filter((each) => each.offered);
  wanted ??= chosen;
  const offer =
    offered.find(({ hash }) => hash === wanted) ??
    offered.find(({ product }) => product === localStorage.getItem("product")) ??
    offered[0];
  await choose(offer?.hash ?? "");
}

/** Add a template file to the station, and go to where it can be released. */
export async function addDraft(file) {
  const upload = new FormData();
  upload.set("file", file);
  location.hash = `products?hash=${(await post("templates", upload)).hash}`;
}

/** Make `select` show and change the chosen product. A failure is told in `alert`. */
export function bindProduct(select, alert) {
  select.onchange = () => attempt(alert, () => choose(select.value));
  onProducts(() => {
    fill(select, offered.length ? productOptions() : el("option", { value: "" }, "None yet"));
    select.value = chosen;
  });
}

export function productOptions({ withDrafts = false } = {}) {
  return (withDrafts ? usable : offered).map(({ hash, product, example, revision, part_number }) => {
    const version = revision
      ? `, revision ${revision}`
      : example
        ? " (example)"
        : ` (draft ${hash.slice(0, 7)})`;
    return el("option", { value: hash }, product + version + (part_number && ` · ${part_number}`));
  });
}

/** What a template is, and what it asks of a unit. */
export function factsOf({ order, center_hz, bandwidth_hz, zeros_hz, limits }) {
  return {
    Centre: frequency(center_hz),
    Bandwidth: frequency(bandwidth_hz),
    Filter: `${count(order, "pole")}, ${count(zeros_hz.length, "zero")}`,
    "Return loss": `≥ ${fixed(limits.return_loss_db, 1)} dB`,
    "Insertion loss": `≤ ${fixed(limits.insertion_loss_db, 2)} dB`,
    Rejection: limits.rejection.map(({ db }) => `≥ ${db} dB`).join(", "),
  };
}

async function choose(hash) {
  chosen = hash;
  localStorage.setItem("template", hash);
  localStorage.setItem("product", offered.find((offer) => offer.hash === hash)?.product ?? "");
  for (const listener of listeners) listener();
  if (!hash || details.has(hash)) return;
  await templateOf(hash);
  for (const listener of listeners) listener();
}
