// Products: each revision, its release and retirement, and how its units are doing.

import { get, post } from "../api.js";
import { attempt, el, empty, fill, fillFacts, fillList, link, partsOf, remember } from "../dom.js";
import { moment } from "../format.js";
import { addDraft, factsOf, loadProducts, templateOf } from "../products.js";
import { StatisticsCard } from "../statistics.js";
import { topology } from "../topology.js";

const parts = partsOf("products");
const fields = parts.form.elements;
const statistics = new StatisticsCard(parts);
let shown = null;
let visits = 0;

remember(fields.person, "engineer");
parts.file.onchange = () =>
  attempt(parts.alert, async () => {
    const [file] = parts.file.files;
    parts.file.value = "";
    await addDraft(file);
  });

parts.form.onsubmit = (event) => {
  event.preventDefault();
  const isRelease = shown.status !== "released";
  const names = isRelease ? ["person", "reason", "label", "part_number", "company"] : ["person", "reason"];
  const step = Object.fromEntries(names.map((name) => [name, fields[name].value]));
  if (
    !isRelease &&
    !confirm(`Retire revision ${shown.name} of ${shown.product}? Operators can then not use it.`)
  )
    return;
  attempt(parts.alert, async () => {
    const { hash } = await post(`revisions/${shown.hash}/${isRelease ? "release" : "retire"}`, step);
    await loadProducts(isRelease ? hash : undefined);
    await load(new URLSearchParams({ hash }));
  });
};

export function enter(query) {
  attempt(parts.alert, () => load(query));
}

async function load(query) {
  const visit = ++visits;
  const revisions = await get("revisions");
  const ofProduct = revisions.filter(({ product }) => product === (query.get("product") ?? product));
  const revision =
    revisions.find(({ hash }) => hash === query.get("hash")) ??
    ofProduct.find(({ status }) => status === "released") ??
    ofProduct[0];
  const [template, review] = revision
    ? await Promise.all([templateOf(revision.hash), get(`revisions/${revision.hash}/review`)])
    : [];
  if (visit !== visits) return;
  shown = revision;
  fill(
    parts.list,
    revisions.length ? list(revisions) : empty("No product yet. Make one under Design, or add its file."),
  );
  parts.detail.hidden = !revision;
  if (!revision) return;
  showRevision(revision, template, review, revisions);
  await statistics.load(revision);
}

const tag = (status) => el("span", { className: `tag ${status}` }, status);

function list(revisions) {
  const products = [...new Set(revisions.map(({ product }) => product))].sort();
  const row = (revision) =>
    el(
      "a",
      { href: `#products?hash=${revision.hash}`, ariaCurrent: revision === shown ? "true" : null },
      el("span", {}, revision.label ? `Revision ${revision.label}` : revision.name),
      el("small", {}, moment(revision.stored_at).slice(0, 10)),
      tag(revision.status),
    );
  return products.map((product) => [
    el("h2", {}, product),
    revisions.filter((revision) => revision.product === product).map(row),
  ]);
}

function showRevision(revision, template, { looser }, revisions) {
  const { hash, product, name, status, steps } = revision;
  fill(
    parts.title,
    el("h2", {}, `${product}, ${revision.label ? "revision " : ""}${name} `, tag(status)),
    link("Runs", `#history?${new URLSearchParams({ product })}`),
    link("Template file", `/api/templates/${hash}/file`, { download: "" }),
  );
  fillFacts(parts.facts, {
    ...factsOf(template),
    "Part number": revision.part_number,
    Company: revision.company,
  });
  fill(parts.topology, topology(template, { values: false }));
  fillList(parts.looser, status === "released" ? [] : looser);
  fillList(
    parts.steps,
    steps.map((step) =>
      `${moment(step.made_at).slice(0, 16)}: ${step.status} by ${step.person}. ${step.reason}`.trim(),
    ),
  );
  const earlier = revision.steps.length
    ? revision
    : revisions.find((each) => each.product === product && each.label);
  fields.release.hidden = status === "released";
  fields.label.value = revision.label;
  fields.label.readOnly = Boolean(revision.label);
  fields.part_number.value = earlier?.part_number ?? "";
  fields.company.value = earlier?.company ?? "";
  fields.reason.value = "";
  fields.step.textContent = status === "released" ? "Retire" : "Release";
  fields.step.className = status === "released" ? "" : "primary";
}
