// The Smith chart, on plain axes so that its middle can be zoomed into.

import { frequency } from "../format.js";
import { around, judgedBand, line, markerTag, solid } from "./curves.js";
import { nearestPoint } from "./markers.js";
import { colour } from "./plotly.js";

const STEPS = [0.2, 0.5, 1, 2, 5];
const TURN = Array.from({ length: 121 }, (_, step) => (Math.PI * step) / 60);
const UNSEEN = { hoverinfo: "skip", showlegend: false };

/** The reflection of the normalised impedance r + jx. */
function reflection(r, x) {
  const size = (r + 1) ** 2 + x ** 2;
  return [(r ** 2 + x ** 2 - 1) / size, (2 * x) / size];
}

const circle = (centre, radius) =>
  TURN.map((angle) => [centre + radius * Math.cos(angle), radius * Math.sin(angle)]);
const arc = (x) => TURN.map((angle) => reflection(Math.tan(angle / 4.001), x));
const unzip = (points) => [points.map((point) => point?.[0]), points.map((point) => point?.[1])];
const GRID = [
  ...[0, ...STEPS].map((r) => circle(r / (r + 1), 1 / (r + 1))),
  ...[0, ...STEPS, ...STEPS.map((x) => -x)].map(arc),
].flatMap((points) => [...points, null]);

function pointOf(trace, parameter, place) {
  const size = 10 ** (trace[`${parameter}_db`][place] / 20);
  const angle = (trace[`${parameter}_deg`][place] * Math.PI) / 180;
  return [size * Math.cos(angle), size * Math.sin(angle)];
}

/** Markers crowd in the middle of the chart, so each one's tag stands off in its own direction. */
function leader(number) {
  const angle = (Math.PI / 4) * (3 + 2 * number);
  return { showarrow: true, arrowwidth: 1, ax: 30 * Math.cos(angle), ay: -30 * Math.sin(angle) };
}

export function smith({ filter, trace, reference, markers }) {
  const shown = trace ?? reference;
  const locus = (parameter, [low, high], name, style, more) => {
    const places = [...shown[`${parameter}_db`].keys()].filter(
      (place) => shown.frequency_hz[place] >= low && shown.frequency_hz[place] <= high,
    );
    const customdata = places.map((place) => shown.frequency_hz[place]);
    const about = { customdata, text: customdata.map(frequency), hoverinfo: "text+name", ...more };
    return line(...unzip(places.map((place) => pointOf(shown, parameter, place))), name, style, about);
  };
  const data = [
    line(...unzip(GRID), "", { color: colour("line"), width: 1 }, UNSEEN),
    locus("s11", around(filter, 0.5), "S11 beside it", { ...solid("s11"), width: 0.8 }, { legendrank: 3 }),
    locus("s22", judgedBand(filter), "S22", solid("s22"), { legendrank: 2 }),
    locus("s11", judgedBand(filter), "S11 in the passband", solid("s11"), { legendrank: 1 }),
  ];
  if (filter.limits) {
    const allowed = circle(0, 10 ** (-filter.limits.return_loss_db / 20));
    data.push(line(...unzip(allowed), "limit", { color: colour("fail"), width: 1.2 }, { hoverinfo: "skip" }));
  }
  const label = ([x, y], more) => ({ x, y, showarrow: false, ...more });
  const annotations = [
    ...STEPS.map((r) => label(reflection(r, 0), { text: `${r}`, yanchor: "top", xanchor: "right" })),
    ...markers.flatMap((hertz, number) => {
      const place = nearestPoint(shown, hertz);
      return place === null
        ? []
        : label(pointOf(shown, "s11", place), { ...markerTag(number + 1), ...leader(number) });
    }),
  ];
  const axis = { range: [-1.03, 1.03], visible: false };
  const layout = { xaxis: axis, yaxis: { ...axis, scaleanchor: "x" }, hovermode: "closest", annotations };
  return { data, layout: { ...layout, uirevision: "smith" } };
}
