// A gantry's view of the unit: the lid from above, with its screws, their nuts and the head.

import { el, fill, svg } from "./dom.js";

const COLUMN_PX = 320; // the side column's width on a laptop
const MOST_HEIGHT_PX = 170;

/** `lid` is what `lid_drawing` gives; without one, the element is hidden. */
export function showLid(element, lid) {
  element.hidden = !lid;
  if (!lid) return;
  const places = lid.screws.map((screw) => [screw.x_mm, -screw.y_mm]); // Y grows away from the operator
  const unit = leastSpacing(places);
  const [[left, width], [top, height]] = [0, 1].map((axis) => extent(places, axis, 0.8 * unit));
  const outline = { x: left, y: top, width, height, rx: unit / 5, fill: "currentColor", opacity: 0.07 };
  const caption = captionOf(lid);
  const heightPx = Math.min(MOST_HEIGHT_PX, (COLUMN_PX * height) / width);
  const frame = { viewBox: [left, top, width, height].join(" "), width: "100%", height: heightPx };
  fill(
    element,
    svg(
      "svg",
      { ...frame, role: "img", "aria-label": caption },
      svg("rect", outline),
      lid.screws.map((screw, index) => screwAt(screw, places[index], unit)),
      lid.head_mm && headAt([lid.head_mm[0], -lid.head_mm[1]], unit, Boolean(lid.seated_on)),
    ),
    el("p", { className: "hint" }, caption),
  );
}

function captionOf({ screws, seated_on, seconds }) {
  const visits = screws.reduce((sum, screw) => sum + screw.visits, 0);
  const locked = screws.filter((screw) => screw.locked).length;
  const head = seated_on ? `Head on ${seated_on}` : "Head lifted";
  const nuts = locked > 0 && `${locked} of ${screws.length} locked`;
  const work = `${visits} ${visits === 1 ? "visit" : "visits"} in ${(seconds / 60).toFixed(1)} min`;
  return [head, work, nuts].filter(Boolean).join(" · ");
}

/** The drawing's unit of size, so that no two screws overlap on any lid. */
function leastSpacing(places) {
  const spacings = places.flatMap(([x, y], index) =>
    places.slice(index + 1).map(([u, v]) => Math.hypot(x - u, y - v)),
  );
  return Math.min(30, ...spacings);
}

function extent(places, axis, margin) {
  const values = places.map((place) => place[axis]);
  const least = Math.min(...values);
  return [least - margin, Math.max(...values) - least + 2 * margin];
}

/** A locked screw has a green hexagon around it, and one that has been visited is darker. */
function screwAt({ name, visits, locked }, [x, y], unit) {
  const corners = [0, 1, 2, 3, 4, 5].map((corner) => (corner * Math.PI) / 3);
  const points = corners.map((angle) => `${0.24 * Math.cos(angle)},${0.24 * Math.sin(angle)}`).join(" ");
  const label = { y: 56, "font-size": 24, "text-anchor": "middle", transform: "scale(0.01)" };
  return svg(
    "g",
    { transform: `translate(${x} ${y}) scale(${unit})`, fill: "currentColor" },
    svg("title", {}, `${name}. Visits: ${visits}${locked ? ". Locked" : ""}`),
    locked && svg("polygon", { points, fill: "var(--pass)" }),
    svg("circle", { r: 0.13, opacity: visits ? 0.9 : 0.35 }),
    svg("text", label, name),
  );
}

function headAt([x, y], unit, isSeated) {
  const ring = { fill: "none", stroke: "var(--accent)", "stroke-width": unit / 16 };
  return svg("circle", {
    cx: x,
    cy: y,
    r: 0.31 * unit,
    ...ring,
    "stroke-dasharray": isSeated ? 0 : unit / 8,
  });
}
