// Markers, as on an analyser: a click on a curve moves the active one. They are kept for each passband.

import { button, el, fill } from "../dom.js";
import { fixed, frequency, frequencyUnit } from "../format.js";

const MOST = 4;

/** The place of the point nearest to a frequency, or null outside the sweep. */
export function nearestPoint({ frequency_hz }, hertz) {
  const above = frequency_hz.findIndex((each) => each >= hertz);
  if (above < 0 || hertz < frequency_hz[0]) return null;
  return hertz - frequency_hz[above - 1] < frequency_hz[above] - hertz ? above - 1 : above;
}

/** Between two points, a value lies on the line that is drawn between them. */
function valueAt({ frequency_hz }, values, hertz) {
  const above = frequency_hz.findIndex((each) => each >= hertz);
  if (above < 0 || hertz < frequency_hz[0] || !values.length) return null;
  if (above === 0) return values[0];
  const share = (frequency_hz[above] - hertz) / (frequency_hz[above] - frequency_hz[above - 1]);
  return values[above] + share * (values[above - 1] - values[above]);
}

/** A bare number is in the unit of the axis. */
function parseFrequency(text, usualScale) {
  const [, digits, prefix] = /^\s*([\d.]+)\s*([kmg]?(?:hz)?)\s*$/i.exec(text.replace(",", ".")) ?? [];
  return Number(digits) * (prefix ? { h: 1, k: 1e3, m: 1e6, g: 1e9 }[prefix[0].toLowerCase()] : usualScale);
}

export class Markers {
  element = el("div", { className: "markers" });
  frequencies = [];
  #active = 0;
  #passband = [];
  #trace = null;
  #readouts = [];
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  show(filter, trace) {
    this.#trace = trace;
    this.element.hidden = !filter;
    if (!filter) return;
    if (`${filter.passband_hz}` !== `${this.#passband}`) {
      this.#passband = filter.passband_hz;
      this.frequencies = JSON.parse(localStorage.getItem(this.#key)) ?? [];
      this.#active = 0;
      this.#build();
    }
    this.#read();
  }

  moveActive(hertz) {
    this.frequencies[this.#active] = hertz;
    this.#changed();
  }

  get #key() {
    return `markers ${this.#passband}`;
  }

  #changed() {
    localStorage.setItem(this.#key, JSON.stringify(this.frequencies));
    this.#build();
    this.#onChange();
  }

  #set(frequencies) {
    this.frequencies = frequencies;
    this.#active = Math.max(frequencies.length - 1, 0);
    this.#changed();
  }

  /** Apart from the readings, so that a new sweep does not take the field from under the user's hands. */
  #build() {
    const [low, high] = this.#passband;
    const centre = Math.sqrt(low * high);
    this.#readouts = this.frequencies.map(() => el("span", { className: "readout" }));
    fill(
      this.element,
      this.frequencies.map((hertz, place) => this.#chip(hertz, place)),
      this.frequencies.length < MOST &&
        button("Add a marker", () => this.#set([...this.frequencies, centre])),
      !this.frequencies.length && [
        button("Mark the edges and centre", () => this.#set([low, centre, high])),
        el("span", { className: "hint" }, "Click a curve to mark it. Drag to zoom, double-click to go back."),
      ],
    );
  }

  #chip(hertz, place) {
    const name = `marker ${place + 1}`;
    const field = el("input", { value: frequency(hertz), ariaLabel: `Frequency of ${name}` });
    field.onchange = () => {
      this.#active = place;
      this.moveActive(parseFrequency(field.value, frequencyUnit(this.#passband[0])[1]) || hertz);
    };
    const activate = () => {
      this.#active = place;
      this.#build();
      this.#read();
    };
    const remove = () => this.#set(this.frequencies.filter((_, other) => other !== place));
    return el(
      "div",
      { className: "marker" },
      button(`${place + 1}`, activate, { ariaPressed: place === this.#active, title: `Clicks move ${name}` }),
      field,
      button("×", remove, { ariaLabel: `Remove ${name}` }),
      this.#readouts[place],
    );
  }

  #read() {
    this.frequencies.forEach((hertz, place) => {
      const at = (key, digits) => fixed(valueAt(this.#trace, this.#trace[key], hertz), digits);
      const point = nearestPoint(this.#trace, hertz);
      const angle = (key) => fixed(this.#trace[key][point], 1); // a phase wraps, so it is not interpolated
      const readout = this.#readouts[place];
      fill(
        readout,
        el("b", { className: "s11" }, `S11 ${at("s11_db", 1)}`),
        el("b", { className: "s21" }, `S21 ${at("s21_db", 2)} dB`),
        `${at("group_delay_ns", 2)} ns`,
      );
      readout.title = `S22 ${at("s22_db", 1)} dB. Phase: S11 ${angle("s11_deg")}°, S21 ${angle("s21_deg")}°`;
    });
  }
}
