// History: the stored runs. The search is in the address, so it can be reloaded, bookmarked and gone back to.

import { get } from "../api.js";
import { attempt, el, empty, fill, link, partsOf, table } from "../dom.js";
import { count, fixed, moment } from "../format.js";
import { catchScans } from "../scanner.js";
import { mark } from "../verdict.js";

const parts = partsOf("history");
const fields = parts.form.elements;
const FILTERS = ["serial", "lot", "product", "kind", "outcome"];
const PAGE_SIZE = 25;
const tag = (text) => [" ", el("span", { className: "tag" }, text)];
const COLUMNS = [
  [
    "Serial number",
    (run) => el("a", { href: `#record?id=${run.id}` }, el("b", {}, run.serial || `Run ${run.id}`)),
  ],
  [
    "Outcome",
    (run) => [
      mark(run.outcome),
      run.origin !== "measured" && tag(run.origin),
      run.flags.length > 0 && tag("flagged"),
    ],
  ],
  ["Run", (run) => (run.kind === "tuning" ? "Tuning" : "Acceptance")],
  ["Product", (run) => run.product],
  ["Revision", (run) => run.revision],
  ["Lot", (run) => run.lot],
  ["Operator", (run) => run.operator],
  ["Return loss", (run) => run.return_loss_db !== null && `${fixed(run.return_loss_db, 2)} dB`, "figure"],
  ["Started", (run) => moment(run.started_at), "figure"],
];
let searches = 0;

catchScans(parts.view, fields.serial);
parts.form.onsubmit = (event) => {
  event.preventDefault();
  const query = new URLSearchParams([...new FormData(parts.form)].filter(([, value]) => value));
  history.replaceState(null, "", `#history?${query}`);
  enter(query);
};
for (const select of parts.form.querySelectorAll("select"))
  select.onchange = () => parts.form.requestSubmit();

export function enter(query) {
  const search = ++searches;
  fields.serial.value = query.get("serial") ?? "";
  attempt(parts.alert, async () => {
    const [products, page] = await Promise.all([
      get("products"),
      get(`records?${query}&page_size=${PAGE_SIZE}`),
    ]);
    if (search !== searches) return;
    fill(
      fields.product,
      el("option", { value: "" }, "Any"),
      products.map((value) => el("option", { value }, value)),
    );
    for (const name of FILTERS.slice(1)) fields[name].value = query.get(name) ?? "";
    const nothing = FILTERS.some((name) => query.has(name))
      ? "No run matches."
      : "No run has been stored yet.";
    fill(parts.runs, page.runs.length ? table(COLUMNS, page.runs) : empty(nothing));
    fill(parts.pager, page.total > 0 && pager(page, query));
  });
}

function pager({ page, total }, query) {
  const pages = Math.ceil(total / PAGE_SIZE);
  const filters = [...query].filter(([name]) => FILTERS.includes(name));
  const toPage = (number) => `#history?${new URLSearchParams([...filters, ["page", number]])}`;
  const product = query.get("product");
  return [
    el("span", { className: "hint" }, count(total, "run"), pages > 1 && `, page ${page} of ${pages}`),
    product && link("Yield and control charts", `#products?${new URLSearchParams({ product })}`),
    page > 1 && link("Newer", toPage(page - 1)),
    page < pages && link("Older", toPage(page + 1)),
    link("Export CSV", `/api/records.csv?${new URLSearchParams(filters)}`, { download: "" }),
  ];
}
