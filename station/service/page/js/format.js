// Figures as an engineer reads them. Null stands for a figure that is infinite or unknown.

export function fixed(value, digits) {
  if (value === null || value === undefined) return "–";
  const text = value.toFixed(digits);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

export function signed(value, digits) {
  const text = fixed(value, digits);
  return Number(text) > 0 ? `+${text}` : text;
}

export function frequencyUnit(hertz) {
  const units = [
    ["GHz", 1e9],
    ["MHz", 1e6],
    ["kHz", 1e3],
  ];
  return units.find(([, scale]) => Math.abs(hertz) >= scale) ?? ["Hz", 1];
}

export function frequency(hertz) {
  if (hertz === null) return "";
  const [unit, scale] = frequencyUnit(hertz);
  return `${Number((hertz / scale).toPrecision(6))}\u00a0${unit}`;
}

/** A check's value, limit or margin, in the check's unit. */
export function quantity(value, unit, format = fixed, moreDigits = 0) {
  if (unit === "Hz") return `${format(value && value / 1e6, 3 + moreDigits)} MHz`;
  return unit ? `${format(value, 2 + moreDigits)} ${unit}` : format(value, 4 + moreDigits);
}

/** Local time, in an order that means the same in every country. */
export function moment(iso) {
  const time = new Date(iso);
  return new Date(time - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 19).replace("T", " ");
}

export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
