// An outcome in words, shape and colour, and the checks behind it.

import { button, el, empty, fill, link, table } from "./dom.js";
import { fixed, frequency, quantity, signed } from "./format.js";
import { sign } from "./signs.js";

export const OUTCOMES = {
  pass: "PASS",
  fail: "FAIL",
  error: "No verdict",
  aborted: "Aborted",
  running: "Running",
};

export function showStatus(place, outcome, title, ...details) {
  const words = el("div", {}, el("strong", {}, title), details.filter(Boolean).join(" · "));
  fill(place, el("div", { className: `status outcome-${outcome}` }, sign(outcome), words));
}

export const mark = (outcome, word = OUTCOMES[outcome]) =>
  el("span", { className: `mark outcome-${outcome}` }, sign(outcome), word);

/** The sentences that explain how a run ended. */
export function remarks(run) {
  const noVerdict =
    run.outcome === "error" && "This says nothing of the unit: put the cause right and run it again";
  const cause = run.verdict?.cause && `Likely cause: ${run.verdict.cause}`;
  return [run.message, noVerdict, ...run.findings, cause, ...(run.verdict?.notes ?? [])];
}

/** The checks in little room: each one's value and margin, the failed ones first. */
export function showMargins(place, checks) {
  const columns = [
    ["Check", (check) => check.name],
    ["Margin", (check) => mark(check.passed ? "pass" : "fail", figures(check).margin), "figure"],
  ];
  const failedFirst = [...checks].sort((one, other) => one.passed - other.passed);
  fill(place, checks.length > 0 && el("div", { className: "dense" }, table(columns, failedFirst)));
}

/** With as many digits as it takes for a failure not to read as its limit. */
function figures({ value, limit, margin, unit, bound, passed }) {
  const readsAsZero = (more) => !/[1-9]/.test(quantity(margin, unit, fixed, more));
  const more = passed ? 0 : ([0, 1, 2, 3].find((digits) => !readsAsZero(digits)) ?? 4);
  return {
    value: quantity(value, unit, bound === "within" ? signed : fixed, more),
    limit: `${{ min: "≥ ", max: "≤ ", within: "±" }[bound]}${quantity(limit, unit, fixed, more)}`,
    margin: quantity(margin, unit, signed, more),
  };
}

export function showChecks(place, verdict) {
  const columns = [
    ["Check", (check) => [check.name, check.derived && " *"]],
    ["Value", (check) => figures(check).value, "figure"],
    ["Limit", (check) => figures(check).limit, "figure"],
    ["Margin", (check) => figures(check).margin, "figure"],
    ["Worst at", (check) => frequency(check.frequency_hz), "figure"],
    ["Result", (check) => mark(check.passed ? "pass" : "fail")],
  ];
  if (!verdict) return fill(place, empty("No checks to show."));
  const footnotes = [
    verdict.checks.some((check) => check.derived) && "* Not stated: derived from the template. ",
    verdict.checks.some((check) => check.guard_band) && "Margins are what is left after the guard bands.",
  ];
  fill(
    place,
    el("div", { className: "dense" }, table(columns, verdict.checks)),
    el("p", { className: "hint" }, footnotes),
  );
}

export function certificateActions(runId, isCertified) {
  const address = `/api/records/${runId}/certificate`;
  return [
    link(isCertified ? "Certificate" : "Report", address, { target: "_blank" }),
    button("Print", () => print(address)),
  ];
}

function print(address) {
  document.querySelector("iframe")?.remove();
  const frame = el("iframe", {
    src: address,
    title: "Certificate",
    style: "position: fixed; visibility: hidden",
  });
  frame.onload = () => frame.contentWindow.print();
  document.body.append(frame);
}
