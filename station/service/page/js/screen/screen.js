// The analyser's screen: one large pane, smaller ones beside it, and markers that they share.

import { button, el, fill } from "../dom.js";
import { FORMATS } from "./formats.js";
import { Markers } from "./markers.js";
import { Plot } from "./plotly.js";

export class Screen {
  #markers = new Markers(() => this.#draw());
  #content = null;
  #panes;

  /** `formats` are what the panes show until the user chooses others; the first is the large one. */
  constructor(card, formats = ["Response", "Return loss", "Insertion loss"]) {
    const view = card.closest("section").id;
    this.#panes = formats.map((format, place) => this.#pane(`${view} pane ${place}`, format, place === 0));
    const panes = this.#panes.map((pane) => pane.element);
    card.classList.add("screen");
    fill(card, el("div", { className: `panes of-${panes.length}` }, panes), this.#markers.element);
  }

  /**
   * `filter` has passband_hz and may have limits. `trace` is solid and `reference` dashed. `before` is the
   * first sweep of a run, and `checks` are those of `trace`. While the passband travels in, `approach` has
   * for each sweep so far the frequency of each resonator.
   */
  show(filter, { trace, reference = filter?.response, ...more }) {
    const defaults = { name: "", referenceName: "template", checks: [] };
    const given = Object.fromEntries(Object.entries(more).filter(([, value]) => value));
    this.#content = filter && { ...defaults, ...given, filter, trace, reference };
    this.#draw();
  }

  #draw() {
    const content = this.#content;
    this.#markers.show(content?.filter, content?.trace ?? content?.reference);
    for (const { plot, format, isLarge } of this.#panes) {
      plot.show(() => {
        const figure = content && FORMATS[format]({ ...content, markers: this.#markers.frequencies });
        if (figure?.layout) figure.layout.showlegend = isLarge;
        return figure;
      });
    }
  }

  #pane(key, usual, isLarge) {
    const plot = new Plot(({ customdata }) => customdata && this.#markers.moveActive(customdata));
    const remembered = localStorage.getItem(key);
    const pane = { plot, isLarge, format: remembered in FORMATS ? remembered : usual };
    const choose = (format) => {
      localStorage.setItem(key, (pane.format = format));
      this.#draw();
    };
    const chooser = (isLarge ? tabs : menu)(pane.format, choose);
    pane.element = el("div", { className: "pane" }, chooser, plot.element);
    return pane;
  }
}

function tabs(chosen, choose) {
  const buttons = Object.keys(FORMATS).map((format) => {
    const press = () => {
      for (const each of buttons) each.ariaPressed = each.textContent === format;
      choose(format);
    };
    return button(format, press, { ariaPressed: format === chosen });
  });
  return el("div", { className: "tabs" }, buttons);
}

function menu(chosen, choose) {
  const options = Object.keys(FORMATS).map((format) => el("option", { selected: format === chosen }, format));
  return el("select", { ariaLabel: "Format", onchange: (event) => choose(event.target.value) }, options);
}
