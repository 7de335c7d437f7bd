// One stored run: its verdict, where it came from, and its files.

import { get } from "../api.js";
import { attempt, card, fill, fillFacts, fillList, link, partsOf, table } from "../dom.js";
import { count, moment, signed } from "../format.js";
import { templateOf } from "../products.js";
import { Screen } from "../screen/screen.js";
import { OUTCOMES, certificateActions, remarks, showChecks, showStatus } from "../verdict.js";

const parts = partsOf("record");
const screen = new Screen(parts.screen);
let wanted = null;

export function enter(query) {
  const id = (wanted = Number(query.get("id")));
  parts.record.hidden = true;
  attempt(parts.alert, async () => {
    const record = await get(`records/${id}`);
    const template = await templateOf(record.run.template_hash);
    if (id === wanted) render(record, template);
  });
}

function render(record, template) {
  const { run } = record;
  parts.record.hidden = false;
  showStatus(
    parts.status,
    record.superseded_by ? "idle" : run.outcome,
    OUTCOMES[run.outcome] + (record.superseded_by ? ", superseded" : ""),
    run.serial,
    run.product,
    run.kind,
    run.simulated && "simulated",
  );
  fillList(
    parts.cautions,
    record.cautions.map(({ text }) => text),
  );
  fillList(parts.findings, remarks({ ...run, ...record }));
  fillFacts(parts.facts, {
    Record: run.id,
    Started: moment(run.started_at),
    Finished: run.finished_at && moment(run.finished_at),
    Revision: run.revision || "draft",
    "Part number": run.part_number,
    Lot: run.lot,
    Company: run.company,
    Operator: run.operator,
    Station: run.station,
    Source: run.bench,
    "File's date": run.file_date,
    Instrument: run.instrument,
    Calibration: run.calibration,
    Template: run.template_hash.slice(0, 12),
    Software: run.software,
    Stored: `${count(record.sweeps, "sweep")}, ${count(record.moves.length, "move")}`,
  });
  fill(
    parts.actions,
    certificateActions(run.id, run.certified),
    record.sweeps > 0 && link("Touchstone", `/api/records/${run.id}/touchstone`, { download: "" }),
    link("JSON", `/api/records/${run.id}/json`, { download: "" }),
    run.serial && link("All runs of this unit", `#history?${new URLSearchParams({ serial: run.serial })}`),
  );
  showChecks(parts.checks, record.verdict);
  fill(parts.moves, record.moves.length > 0 && movesTable(record.moves));
  const before = record.sweeps > 1 && record.first_trace;
  screen.show(template, { trace: record.trace, before, checks: record.verdict?.checks });
}

function movesTable(moves) {
  const names = [...new Set(moves.flatMap(({ turns }) => Object.keys(turns)))].sort(
    new Intl.Collator("en", { numeric: true }).compare,
  );
  const screws = names.map((name) => [name, (move) => signed(move.turns[name], 3), "figure"]);
  const columns = [["After sweep", (move) => move.after_sweep], ...screws];
  return card("Moves", "as ordered, in turns from the start", table(columns, moves));
}
