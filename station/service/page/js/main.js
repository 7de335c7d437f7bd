// Shows the view that the address names, as in #history?serial=17.

import { watchBench } from "./bench.js";
import { attempt } from "./dom.js";
import { loadProducts } from "./products.js";
import * as accept from "./views/accept.js";
import * as bench from "./views/bench.js";
import * as design from "./views/design.js";
import * as extract from "./views/extract.js";
import * as history from "./views/history.js";
import * as products from "./views/products.js";
import * as record from "./views/record.js";
import * as tune from "./views/tune.js";

const views = new Map(Object.entries({ tune, accept, history, record, products, design, extract, bench }));
let current = null;

function route() {
  const [named, query] = location.hash.slice(1).split("?");
  const name = views.has(named) ? named : "tune";
  const tab = name === "record" ? "#history" : `#${name}`;
  for (const section of document.querySelectorAll("main > section")) section.hidden = section.id !== name;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === tab ? "page" : null;
  scrollTo(0, 0);
  if (current !== views.get(name)) current?.leave?.();
  current = views.get(name);
  current.enter(new URLSearchParams(query));
  if (["tune", "accept", "extract", "bench"].includes(name))
    attempt(document.querySelector(`#${name} .alert`), loadProducts);
}

watchBench();
addEventListener("hashchange", route);
route();
