// What the formats share: curves, limit lines and markers over frequency.

import { frequencyUnit } from "../format.js";
import { AXIS, colour } from "./plotly.js";

export const TONES = { s11: "accent", s21: "second", s22: "third" };
const FAR = 1e4; // beyond any axis

export const line = (x, y, name, style, more) => ({
  x,
  y,
  name,
  line: { simplify: false, ...style },
  mode: "lines",
  ...more,
});
export const solid = (parameter) => ({
  color: colour(TONES[parameter]),
  width: parameter === "s22" ? 1.3 : 2,
});
export const dashed = (parameter) => ({ color: colour(TONES[parameter]), width: 1, dash: "4px,3px" });

/** The band in which the limits are judged. */
export const judgedBand = (filter) => filter.limits?.passband_hz ?? filter.passband_hz;

/** The passband, and `margin` bandwidths to each side. */
export function around(filter, margin) {
  const [low, high] = filter.passband_hz;
  return [Math.max(low - margin * (high - low), 0), high + margin * (high - low)];
}

/** The values of one of a trace's lists between two frequencies. */
export const within = (trace, key, [low, high]) =>
  trace[key].filter((_, point) => trace.frequency_hz[point] >= low && trace.frequency_hz[point] <= high);

/** A plot over frequency, built up piece by piece. */
export class FrequencyPlot {
  #content;
  #scale;
  data = [];
  layout;

  constructor(content, span, yaxis) {
    const [unit, scale] = frequencyUnit(content.filter.passband_hz[0]);
    [this.#content, this.#scale] = [content, scale];
    this.layout = {
      hovermode: "x unified",
      uirevision: `${span} ${yaxis.ticksuffix}`, // the user's own zoom outlasts a new sweep
      xaxis: {
        ...AXIS,
        range: span.map((hertz) => hertz / scale),
        ticksuffix: ` ${unit}`,
        hoverformat: ".6~g",
        tickangle: 0,
      },
      yaxis: { ...AXIS, hoverformat: ".2f", ...yaxis },
      shapes: [],
      annotations: [],
    };
    content.markers.forEach((hertz, place) => this.#marker(hertz, place + 1));
  }

  curve(trace, values, name, style, more) {
    if (!values?.length) return;
    const x = trace.frequency_hz.map((hertz) => hertz / this.#scale);
    this.data.push(line(x, values, name, style, { customdata: trace.frequency_hz, ...more }));
  }

  /** The reference dashed and the trace solid, for each of `parameters`. Alone, the reference is solid. */
  compare(parameters, format = "db") {
    const { trace, name, reference, referenceName } = this.#content;
    for (const parameter of parameters.filter((each) => each !== "s22")) {
      const label = `${parameter.toUpperCase()} ${referenceName}`;
      const values = reference?.[`${parameter}_${format}`];
      // Beside a trace, one entry in the legend stands for all of the reference.
      const together = { legendgroup: "reference", legendrank: 2, showlegend: parameter === parameters[0] };
      if (trace) this.curve(reference, values, referenceName, dashed(parameter), together);
      else this.curve(reference, values, label, solid(parameter));
    }
    for (const parameter of [...parameters].reverse()) {
      const label = `${parameter.toUpperCase()} ${name}`;
      const legendrank = 1 + parameters.indexOf(parameter) / 10;
      this.curve(trace, trace?.[`${parameter}_${format}`], label, solid(parameter), { legendrank });
    }
  }

  /** A limit at `level`, with the side that fails shaded: 1 above, -1 below, 0 neither. */
  limit([from, to], level, side, label) {
    const extent = { x0: from / this.#scale, x1: to / this.#scale, y0: level };
    const edge = { color: colour("fail"), width: 1.5, dash: side ? "solid" : "dot" };
    this.layout.shapes.push({ ...extent, type: "line", y1: level, line: edge });
    if (side) {
      const shade = { fillcolor: colour("fail"), opacity: 0.07, line: { width: 0 } };
      this.layout.shapes.push({ ...extent, type: "rect", layer: "below", y1: side * FAR, ...shade });
    }
    if (!label) return;
    const place = { x: 0.72 * extent.x0 + 0.28 * extent.x1, y: level, yanchor: side < 0 ? "top" : "bottom" };
    this.layout.annotations.push({
      ...place,
      text: label,
      showarrow: false,
      font: { color: colour("fail") },
    });
  }

  /** A cross where each failed check of these kinds is worst. */
  failures(...kinds) {
    const failed = this.#content.checks.filter(
      ({ kind, passed, frequency_hz }) => kinds.includes(kind) && !passed && frequency_hz,
    );
    this.data.push({
      x: failed.map(({ frequency_hz }) => frequency_hz / this.#scale),
      y: failed.map(({ value }) => -value),
      mode: "markers",
      marker: { symbol: "x", size: 9, color: colour("fail") },
      hoverinfo: "skip",
      showlegend: false,
    });
  }

  #marker(hertz, number) {
    const x = hertz / this.#scale;
    const edge = { color: colour("ink"), width: 1, dash: "dot" };
    this.layout.shapes.push({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: edge });
    this.layout.annotations.push({ x, y: 0, yref: "paper", yanchor: "bottom", ...markerTag(number) });
  }
}

export const markerTag = (number) => ({
  text: `${number}`,
  showarrow: false,
  bgcolor: colour("ink"),
  borderpad: 1.5,
  font: { color: "#fff" },
});
