// A form beside the text of a spec. The text is what counts; the station changes it key by key.

import { post } from "./api.js";
import { button, el, fill, say, sentence } from "./dom.js";

const TYPING_MS = 300;

// How a field's text becomes a value. What is no number goes as it is, and the design says what is wrong.
const text = (typed) => typed;
const number = (typed) => (Number.isFinite(Number(typed)) ? Number(typed) : typed);
const list = (typed) => typed.split(/\s*(?:[,;]| to )\s*/).filter(Boolean);
const numbers = (typed) => (list(typed).length > 1 ? list(typed).map(number) : number(typed));

// Key, label, reader, and an example or the choices.
export const FILTER_FIELDS = [
  ["name", "Product name", text, ""],
  ["order", "Order", number, "from the masks"],
  ["center", "Centre", text, "11 GHz"],
  ["bandwidth", "Bandwidth", text, "200 MHz"],
  ["passband", "Or band edges", list, "low, high"],
  ["return_loss_db", "Return loss, dB", number, "22"],
  ["resonators.unloaded_q", "Unloaded Q", numbers, "5000"],
  ["zeros", "Zeros", list, "11.3 GHz, …"],
  ["cross_couplings", "Cross couplings", list, "1-3, 4-6"],
  [
    "topology",
    "Or topology",
    text,
    ["", "inline", "triplets", "quadruplets", "folded", "box", "extended-box", "cul-de-sac"],
  ],
  ["solution", "Solution", number, "the first"],
  ["waveguide", "Waveguide", text, "WR75"],
  ["impedance_ohm", "Impedance, Ω", number, "50"],
];
const LIMIT_FIELDS = [
  ["limits.return_loss_db", "Return loss, dB", number, "derived"],
  ["limits.insertion_loss_db", "Insertion loss, dB", number, "derived"],
  ["limits.ripple_db", "Ripple, dB", number, ""],
  ["limits.group_delay_variation_ns", "Delay p-p, ns", number, ""],
  ["limits.zero_tolerance", "Zero tolerance", text, "5 MHz"],
  ["limits.passband", "Judged band", list, "low, high"],
];
const MASK_FIELDS = [
  ["from", "From", text],
  ["to", "To", text],
  ["db", "dB", number],
];

export class SpecForm {
  /** Resolves once every change to the form is in the text. */
  settled = Promise.resolve();
  #text;
  #trouble = el("p", { className: "alert", hidden: true });
  #inputs = new Map();
  #masks = el("div", { className: "masks" });
  #typing;

  constructor(place, textarea, filterFields = []) {
    this.#text = textarea;
    const group = (title, fields) =>
      fields.length > 0 && [
        el("h2", {}, title),
        el("div", { className: "grid" }, fields.map(this.#field, this)),
      ];
    const addMask = button("Add a mask", () => this.#masks.append(this.#mask({})), {
      className: "plain",
    });
    fill(
      place,
      this.#trouble,
      group("Filter", filterFields),
      group("Limits", LIMIT_FIELDS),
      el("h2", {}, "Rejection", el("small", {}, "from, to, and the least dB")),
      this.#masks,
      addMask,
    );
    textarea.addEventListener("input", (event) => {
      if (event.detail === "form") return;
      clearTimeout(this.#typing);
      this.#typing = setTimeout(() => this.read(), TYPING_MS);
    });
  }

  /** Fill the form from the text. */
  read() {
    this.#edit({}, ({ values }) => {
      for (const [key, input] of this.#inputs) {
        const value = key.split(".").reduce((table, name) => table?.[name], values);
        const parts = [value ?? []].flat();
        input.disabled = parts.some((part) => typeof part === "object"); // more than a field can hold
        if (input !== document.activeElement)
          input.value = input.disabled ? "see the text" : parts.join(", ");
      }
      if (this.#masks.contains(document.activeElement)) return;
      const masks = [values.limits?.rejection ?? []].flat();
      fill(this.#masks, masks.map(this.#mask, this));
    });
  }

  #change(key, value) {
    this.#edit({ [key]: value }, ({ spec }) => {
      this.#text.value = spec;
      this.#text.dispatchEvent(new CustomEvent("input", { detail: "form" }));
    });
  }

  /** One at a time, each on the text that the last left. If the user typed meanwhile, it is done again. */
  #edit(changes, use) {
    this.settled = this.settled.then(async () => {
      try {
        let spec, edited;
        do {
          spec = this.#text.value;
          edited = await post("spec-edits", { spec, changes });
        } while (spec !== this.#text.value);
        say(this.#trouble);
        use(edited);
      } catch (error) {
        say(this.#trouble, sentence(error.message));
      }
    });
  }

  #field([key, label, read, example]) {
    const input = Array.isArray(example)
      ? el(
          "select",
          {},
          example.map((choice) => el("option", {}, choice)),
        )
      : el("input", { placeholder: example, autocomplete: "off", spellcheck: false });
    input.onchange = () => this.#change(key, input.value.trim() ? read(input.value.trim()) : null);
    this.#inputs.set(key, input);
    return el("label", {}, label, input);
  }

  #mask(mask) {
    const store = () => {
      const masks = [...this.#masks.children].map((each) => each.stated()).filter((each) => each.length);
      this.#change("limits.rejection", masks.length ? masks.map(Object.fromEntries) : null);
    };
    const inputs = MASK_FIELDS.map(([key, label]) =>
      el("input", {
        value: mask[key] ?? mask.at ?? "",
        placeholder: label,
        ariaLabel: `Mask: ${label}`,
        onchange: store,
      }),
    );
    const stated = () =>
      MASK_FIELDS.flatMap(([key, , read], place) => {
        const typed = inputs[place].value.trim();
        return typed ? [[key, read(typed)]] : [];
      });
    const remove = () => {
      row.remove();
      store();
    };
    const row = el("div", { stated }, inputs, button("×", remove, { ariaLabel: "Remove the mask" }));
    return row;
  }
}
