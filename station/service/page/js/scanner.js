// A barcode scanner is a fast keyboard: it types wherever the focus happens to be, and ends with Enter.

const SCAN_MS = 500; // the longest pause between two keys of one scan
let typedAt = -Infinity;

const isCharacter = (event) => event.key?.trim().length === 1 && !event.ctrlKey && !event.metaKey;

document.addEventListener("keydown", (event) => {
  if (isCharacter(event)) typedAt = event.timeStamp;
});

export const continuesScan = (event) => event.timeStamp - typedAt < SCAN_MS;

/** While `view` shows, typing outside its text fields replaces the contents of `field`. */
export function catchScans(view, field) {
  document.addEventListener("keydown", (event) => {
    if (view.hidden || !isCharacter(event) || event.target.type === "text") return;
    field.focus();
    field.select();
  });
  // A scanner sends the separator in a GS1 barcode as Ctrl+], which a browser would drop.
  field.addEventListener("keydown", (event) => {
    if (!event.ctrlKey || event.altKey || event.key !== "]") return;
    event.preventDefault();
    field.setRangeText("\x1d", field.selectionStart, field.selectionEnd, "end");
  });
}
