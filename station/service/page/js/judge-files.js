// Judging saved sweeps: one unit's, or a lot's, with each file's name as its serial number.

import { post } from "./api.js";
import { el, filledIn, sentence, table } from "./dom.js";
import { mark } from "./verdict.js";

/** Yields each file's name with its record, or with the reason why it has no verdict. */
export async function* judgeFiles(form, unit) {
  const files = [...form.elements.file.files];
  const chosen = filledIn(form);
  for (const file of files) {
    const upload = files.length > 1 ? new FormData() : chosen;
    upload.set("file", file);
    if (files.length > 1) {
      upload.set("serial", file.name.replace(/\.[^.]*$/, ""));
      upload.set("ports", chosen.get("ports") ?? "");
    }
    for (const [name, value] of Object.entries(unit)) upload.set(name, value);
    try {
      yield { name: file.name, record: await post("verifications", upload) };
    } catch (error) {
      yield { name: file.name, error: sentence(error.message) };
    }
  }
}

export function lotTable(judged) {
  const columns = [
    ["File", ({ name, record }) => (record ? el("a", { href: `#record?id=${record.run.id}` }, name) : name)],
    ["Result", ({ record }) => (record ? mark(record.run.outcome) : mark("error", "No verdict"))],
    [
      "Remarks",
      ({ record, error }) =>
        error ?? [...record.cautions.map(({ title }) => `${title}. `), record.verdict.cause],
    ],
  ];
  const isClean = ({ record }) => Boolean(record?.run.certified && !record.cautions.length);
  const toLookAtFirst = [...judged].sort((one, other) => isClean(one) - isClean(other));
  return el("div", { className: "dense" }, table(columns, toLookAtFirst));
}

/** The status of a lot: it passes only if every file does. */
export function lotStatus(judged, total) {
  const tally = (outcome) =>
    judged.filter(({ record }) => (record?.run.outcome ?? "error") === outcome).length;
  const [passed, failed, errors] = ["pass", "fail", "error"].map(tally);
  const flagged = judged.filter(({ record }) => record?.run.flags.length).length;
  const outcome = judged.length < total ? "running" : errors ? "error" : failed ? "fail" : "pass";
  return [
    outcome,
    `${passed} of ${total} pass`,
    failed && `${failed} failed`,
    errors && `${errors} not judged`,
    flagged && `${flagged} flagged`,
  ];
}
