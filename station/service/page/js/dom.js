// Building elements. Strings always become text nodes, so nothing that a user typed is read as HTML.

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  fill(element, ...children);
  return element;
}

export function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  fill(element, ...children);
  return element;
}

/** Replace the children. Arrays are flattened; null, false and "" are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
}

/** A view's form, and its elements by their data-part. */
export function partsOf(viewId) {
  const view = document.getElementById(viewId);
  const parts = [...view.querySelectorAll("[data-part]")].map((part) => [part.dataset.part, part]);
  return { view, form: view.querySelector("form"), ...Object.fromEntries(parts) };
}

/** A form's data, without the fields that were left empty. */
export function filledIn(form, { without } = {}) {
  const data = new FormData();
  for (const [name, value] of new FormData(form)) {
    if (name !== without && (value instanceof File ? value.name : value)) data.set(name, value);
  }
  return data;
}

/** Show a message, or hide its place when there is none. */
export function say(element, message = "") {
  element.textContent = message;
  element.hidden = !message;
}

/** Do the work, and show in `alert` why it failed, if it does. */
export async function attempt(alert, work) {
  say(alert);
  try {
    await work();
  } catch (error) {
    say(alert, sentence(error.message));
  }
}

// The fields that stand for the options which the station's messages name.
const FIELDS = {
  "cross-couplings": "Cross couplings",
  dispersive: "Dispersive ones",
  order: "Order",
  passband: "Band edges",
  ports: "Ports",
  "reverse FILE": "The unit turned round",
  sibling: "Sibling",
  solution: "Solution",
};
const OPTION = new RegExp(`(?<=[ (])--(${Object.keys(FIELDS).join("|")})\\b`, "g");

/** Name fields for options; add a capital and a full stop, but leave a file's name at the start as it is. */
export function sentence(message) {
  const worded = message.replace(OPTION, (_, option) => `“${FIELDS[option]}”`);
  const capitalised = worded.replace(/^[a-z](?=[a-z]*[ ,:])/, (letter) => letter.toUpperCase());
  return /[.?]$/.test(message) ? capitalised : `${capitalised}.`;
}

/** `columns` are [heading, cell(row), className?]. */
export function table(columns, rows) {
  const cells = (tag, content) =>
    columns.map((column) => el(tag, { className: column[2] ?? "" }, content(column)));
  const head = el(
    "thead",
    {},
    el(
      "tr",
      {},
      cells("th", ([heading]) => heading),
    ),
  );
  const body = el(
    "tbody",
    {},
    rows.map((row) =>
      el(
        "tr",
        {},
        cells("td", ([, cell]) => cell(row)),
      ),
    ),
  );
  return el("div", { className: "scrolls" }, el("table", {}, head, body));
}

export function fillList(list, sentences) {
  fill(
    list,
    [...new Set(sentences)].filter(Boolean).map((text) => el("li", {}, sentence(text))),
  );
}

export function fillFacts(list, facts) {
  const known = Object.entries(facts).filter(([, value]) => value);
  fill(
    list,
    known.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value))),
  );
}

export function card(title, hint, ...content) {
  return el("div", { className: "card stack" }, el("h2", {}, title, el("small", {}, hint)), content);
}

export const empty = (text) => el("p", { className: "empty" }, text);
export const link = (text, href, more = {}) => el("a", { className: "button", href, ...more }, text);
export const button = (text, onclick, more = {}) => el("button", { type: "button", onclick, ...more }, text);

/** Keep a field's value over a reload, and the same in every field that shares the key. */
export function remember(field, key) {
  const property = field.type === "checkbox" ? "checked" : "value";
  field.dataset.key = key;
  field[property] = JSON.parse(localStorage.getItem(key)) ?? field[property];
  field.addEventListener("input", () => {
    localStorage.setItem(key, JSON.stringify(field[property]));
    for (const twin of document.querySelectorAll(`[data-key="${key}"]`)) {
      if (twin !== field) twin[property] = field[property];
    }
  });
}
