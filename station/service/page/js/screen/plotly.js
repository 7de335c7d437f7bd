// Plotly in an element, drawn at most once a frame and only while it is in view.

import { el } from "../dom.js";

// Loaded apart from the page, so that Stop works before these five megabytes have come.
const loaded = new Promise((resolve) => {
  document.head.append(el("script", { src: "/plotly.min.js", onload: () => resolve(window.Plotly) }));
});

const style = getComputedStyle(document.documentElement);
const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "reset" };
const TICK_PX = 80; // room for a label like "11.05 GHz"

export const colour = (name) => style.getPropertyValue(`--${name}`);
export const AXIS = { gridcolor: "#e6ebf1", zeroline: false, automargin: true, ticklabelstandoff: 4 };

export class Plot {
  element = el("div", { className: "plot" }, el("div"));
  #figure = () => null;
  #onPick;
  #pending = false;
  #listening = false;

  /** `onPick(point)` hears of a click on a curve. */
  constructor(onPick = () => {}) {
    this.#onPick = onPick;
    new ResizeObserver(() => this.show(this.#figure)).observe(this.element);
  }

  /** `figure()` gives Plotly's data and layout, or a sentence that says why there is nothing to draw. */
  show(figure) {
    this.#figure = figure;
    if (this.#pending) return;
    this.#pending = true;
    loaded.then((Plotly) => requestAnimationFrame(() => this.#draw(Plotly)));
  }

  #draw(Plotly) {
    this.#pending = false;
    const { clientWidth: width, clientHeight: height, firstChild: canvas } = this.element;
    if (!width) return;
    const figure = this.#figure();
    this.element.dataset.why = typeof figure === "string" ? figure : "";
    if (!figure?.data) {
      this.#listening = false;
      return Plotly.purge(canvas);
    }
    const layout = {
      width,
      height,
      margin: { l: 6, r: 10, t: figure.layout.showlegend ? 24 : 12, b: 4 },
      font: { family: style.fontFamily, size: 11, color: colour("muted") },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemwidth: 30 },
      ...figure.layout,
    };
    if (layout.xaxis) layout.xaxis.nticks = Math.max(3, Math.floor(width / TICK_PX));
    Plotly.react(canvas, figure.data, layout, CONFIG);
    if (!this.#listening) canvas.on("plotly_click", ({ points }) => this.#onPick(points[0]));
    this.#listening = true;
  }
}
