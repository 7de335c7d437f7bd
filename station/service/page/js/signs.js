// Small line drawings, so that they look the same whatever fonts a computer has.

import { svg } from "./dom.js";

const CIRCLE = "M2 12a10 10 0 0 0 20 0a10 10 0 0 0-20 0z";
const PATHS = {
  pass: `${CIRCLE}M7.5 12.5l3 3 6-6.5`,
  fail: "M8 2h8l6 6v8l-6 6H8l-6-6V8zM8.5 8.5l7 7m0-7l-7 7",
  error: "M12 3L22 21H2zM12 10v4m0 3.5v.1",
  aborted: "M3 3h18v18H3zM9.5 8.5v7m5-7v7",
  running: "M12 2a10 10 0 1 1-10 10",
  waiting: `${CIRCLE}M7 12h10m-4-4l4 4-4 4`,
  idle: `${CIRCLE}M8 12h8`,
  clockwise: "M20 12a8 8 0 1 1-2.3-5.7L20 8.5M20 3.5v5h-5",
  anticlockwise: "M4 12a8 8 0 1 0 2.3-5.7L4 8.5M4 3.5v5h5",
};

export const sign = (name) =>
  svg("svg", { class: "sign", viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d: PATHS[name] }));
