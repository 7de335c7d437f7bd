// The formats of an analyser's screen. Each turns what is to be shown into a figure.

import { fixed } from "../format.js";
import { FrequencyPlot, around, dashed, judgedBand, line, solid, within } from "./curves.js";
import { AXIS, colour } from "./plotly.js";
import { smith } from "./smith.js";

const EARLIER = { color: "#b3bdc9", width: 1.1 };

export const FORMATS = {
  Response: response,
  "Return loss": returnLoss,
  "Insertion loss": insertionLoss,
  "Group delay": groupDelay,
  Phase: phase,
  Smith: smith,
  "Time domain": timeDomain,
};

const decibels = (depth) => ({ range: [-depth, depth / 30], ticksuffix: " dB" });
const ends = ({ frequency_hz }) => [frequency_hz[0], frequency_hz.at(-1)];

function response(content) {
  const { filter, trace, reference, before, approach } = content;
  const depth = depthOf(reference, filter.limits);
  // While the passband travels in, the axis holds its whole way, so that it is seen to move.
  const way = approach?.flatMap(Object.values) ?? [];
  const [low, high] = [Math.min, Math.max].map((end) => end(...way, ...around(filter, 1)));
  const span = way.length ? [low - (high - low) / 12, high + (high - low) / 12] : ends(trace ?? reference);
  const plot = new FrequencyPlot(content, span, decibels(depth));
  plot.curve(before, before?.s11_db, "S11 at first", EARLIER, { legendrank: 3 });
  if (approach) drawApproach(plot, approach, depth);
  plot.compare(["s11", "s21", "s22"]);
  if (filter.limits) {
    plot.limit(judgedBand(filter), -filter.limits.return_loss_db, 1);
    for (const mask of filter.limits.rejection) plot.limit([mask.from_hz, mask.to_hz], -mask.db, 1);
  }
  plot.failures("return_loss", "rejection");
  return plot;
}

/** Each resonator's track, a row lower with each sweep. */
function drawApproach(plot, approach, depth) {
  const levelOf = (sweep) => -depth * (0.22 + (0.4 * sweep) / Math.max(approach.length - 1, 4));
  const resonators = [...new Set(approach.flatMap(Object.keys))];
  for (const resonator of resonators) {
    const seen = [...approach.keys()].filter((sweep) => resonator in approach[sweep]);
    const track = { frequency_hz: seen.map((sweep) => approach[sweep][resonator]) };
    plot.curve(track, seen.map(levelOf), "resonators", EARLIER, {
      mode: "lines+markers",
      marker: { color: colour("ink"), size: seen.map((sweep) => (sweep === seen.at(-1) ? 8 : 4)) },
      hoverinfo: "skip",
      legendgroup: "resonators",
      showlegend: resonator === resonators[0],
    });
  }
}

/** Deep enough for skirts, masks and the lobes between zeros. It follows the reference, and so stands still. */
function depthOf({ s21_db }, limits) {
  const skirts = Math.min(20 - Math.min(s21_db[0], s21_db.at(-1)), 110);
  const lobes = s21_db.filter((level, point) => level > Math.max(s21_db[point - 1], s21_db[point + 1], -140));
  const masks = limits?.rejection.map((mask) => mask.db) ?? [];
  return Math.max(70, skirts, ...[...masks, ...lobes.map((level) => -level)].map((db) => db + 20));
}

function returnLoss(content) {
  const limit = content.filter.limits?.return_loss_db;
  const plot = new FrequencyPlot(content, around(content.filter, 0.15), decibels((limit ?? 20) + 18));
  plot.compare(["s11", "s22"]);
  if (limit) plot.limit(judgedBand(content.filter), -limit, 1, `limit ${fixed(limit, 1)} dB`);
  plot.failures("return_loss");
  return plot;
}

function insertionLoss(content) {
  const { filter, trace, reference } = content;
  const band = judgedBand(filter);
  const levels = within(trace ?? reference, "s21_db", band);
  const limit = filter.limits?.insertion_loss_db;
  const best = Math.max(-100, ...levels);
  // Doubled until the trace is in view, so that the scale stands still while a screw is turned.
  let depth = 1.6 * (limit ?? Math.max(0.1, -Math.min(0, ...within(reference, "s21_db", band))));
  while (depth < -1.5 * best) depth *= 2;
  const plot = new FrequencyPlot(content, around(filter, 0.15), { ...decibels(depth), hoverformat: ".3f" });
  plot.compare(["s21"]);
  if (limit) plot.limit(band, -limit, -1, `limit ${fixed(limit, 2)} dB`);
  const ripple = filter.limits?.ripple_db;
  if (ripple) plot.limit(band, best - ripple, 0, `ripple ${fixed(ripple, 2)} dB`);
  plot.failures("insertion_loss");
  return plot;
}

/** The reference is raised by the delay of the lines, which the trace includes as an analyser's does. */
function groupDelay(content) {
  const { filter, trace, name, reference, referenceName } = content;
  const [measured, ideal] = [trace ?? reference, reference].map((each) =>
    within(each, "group_delay_ns", judgedBand(filter)).sort((one, other) => one - other),
  );
  if (!measured.length) return "The sweep has no point in the passband.";
  const lines = measured[measured.length >> 1] - ideal[ideal.length >> 1];
  const allowed = filter.limits?.group_delay_variation_ns;
  const [low, high] = [measured[0], Math.max(measured.at(-1), measured[0] + (allowed ?? 0))];
  const range = [low - 0.25 * (high - low), high + 0.5 * (high - low)];
  const plot = new FrequencyPlot(content, around(filter, 0.15), { range, ticksuffix: " ns" });
  const raised = reference.group_delay_ns.map((delay) => delay + lines);
  const label = `S21 ${referenceName}${Math.abs(lines) < 0.005 ? "" : `, moved by ${fixed(lines, 2)} ns`}`;
  plot.curve(reference, raised, label, trace ? dashed("s21") : solid("s21"), { legendrank: 2 });
  plot.curve(trace, trace?.group_delay_ns, `S21 ${name}`, solid("s21"), { legendrank: 1 });
  if (allowed) plot.limit(judgedBand(filter), low + allowed, 1, `variation ${fixed(allowed, 2)} ns`);
  return plot;
}

/** A trace is shown alone: its lines turn its phase away from the reference's. */
function phase(content) {
  const yaxis = { range: [-190, 190], ticksuffix: "°", dtick: 90, hoverformat: ".1f" };
  const alone = { ...content, reference: content.trace ? null : content.reference };
  const plot = new FrequencyPlot(alone, around(content.filter, 0.5), yaxis);
  plot.compare(["s11", "s21", "s22"], "deg");
  for (const curve of plot.data) if (curve.name.startsWith("S22")) curve.visible = "legendonly";
  return plot;
}

function timeDomain({ filter, trace }) {
  if (!trace) return "The time domain shows here once there is a sweep.";
  const time = trace.time_domain;
  if (!time) return "The time domain needs a template, and a fine sweep over two bandwidths or more.";
  const second = { visible: "legendonly", legendgroup: "s22" };
  const data = [
    line(time.time_ns, time.template_s11_db, "S11 template", dashed("s11"), { legendrank: 2 }),
    line(time.time_ns, time.s11_db, "S11", solid("s11"), { legendrank: 1 }),
  ];
  if (time.s22_db.length) {
    data.push(line(time.time_ns, time.template_s22_db, "", dashed("s22"), { ...second, showlegend: false }));
    data.push(line(time.time_ns, time.s22_db, "S22", { ...solid("s22"), width: 2 }, second));
  }
  const layout = {
    hovermode: "x unified",
    uirevision: "time",
    xaxis: { ...AXIS, ticksuffix: " ns", hoverformat: ".2f" },
    yaxis: { ...AXIS, ...decibels(70), hoverformat: ".1f" },
    annotations: dipLabels(filter, time),
  };
  return { data, layout };
}

/** The n-th dip is resonator n's, as far as the middle of the filter and its first cross coupling. */
function dipLabels({ m0 }, { time_ns, template_s11_db: levels }) {
  const pairs = Object.keys(m0).map((entry) => entry.replace("S", "0").split("-").map(Number));
  const order = Math.max(...pairs.flat().filter(Number.isFinite));
  const bypassed = pairs.filter(([from, to]) => to - from > 1).map(([from]) => from);
  const firstPeak = levels.findIndex(
    (level, point) => level > levels[point - 1] && level > levels[point + 1],
  );
  const isDip = (point) =>
    point > firstPeak && levels[point] < Math.min(levels[point - 1], levels[point + 1]);
  const dips = [...levels.keys()].filter(isDip).slice(0, Math.min(Math.ceil(order / 2), ...bypassed));
  return dips.map((point, place) => ({
    x: time_ns[point],
    y: 1,
    yref: "paper",
    yanchor: "top",
    text: `${place + 1}`,
    showarrow: false,
    bordercolor: colour("line"),
    font: { color: colour("ink") },
  }));
}
