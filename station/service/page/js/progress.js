// Return loss, sweep by sweep.

import { el, fill } from "./dom.js";
import { fixed } from "./format.js";

const MOST_BARS = 60;

export function showProgress(place, sweeps, limitDb) {
  if (!sweeps.length) return fill(place);
  const top = 1.1 * Math.max(limitDb ?? 1, ...sweeps.map((sweep) => sweep.return_loss_db));
  const percent = (db) => `${(100 * Math.max(db, 0)) / top}%`;
  const bars = sweeps.slice(-MOST_BARS).map(({ number, purpose, return_loss_db }) => {
    const title = `Sweep ${number} (${purpose}): ${fixed(return_loss_db, 2)} dB`;
    return el("span", { className: purpose, title, style: `height: ${percent(return_loss_db)}` });
  });
  const reading = el(
    "p",
    { className: "reading" },
    el("b", {}, `${fixed(sweeps.at(-1).return_loss_db, 2)} dB`),
    el("span", {}, "return loss", limitDb && `; limit ${fixed(limitDb, 1)}`),
  );
  const limit = limitDb && el("hr", { style: `bottom: ${percent(limitDb)}` });
  fill(place, el("div", { className: "progress" }, reading, el("div", { className: "climb" }, bars, limit)));
}
