// Live tuning by hand: a large bar for the screw to turn now, a small one for each screw, and the controls.
// States come ten times a second, so elements are made once and then changed: a click must find its button.

import { post } from "./api.js";
import { attempt, button, el, fill } from "./dom.js";
import { fixed } from "./format.js";
import { sign } from "./signs.js";
import { Tone } from "./tone.js";

const WAYS = { 1: "clockwise", "-1": "anticlockwise" };

export class LiveGuide {
  #parts;
  #tone = new Tone();
  #large = new Scale();
  #rows = new Map();
  #run = null;
  #chosen = null; // the screw that the buttons and keys act on
  #degrees = 45;

  /** `parts` are those of the view. */
  constructor(parts) {
    this.#parts = parts;
    fill(parts["live-scale"], this.#large.element);
    parts.tone.onclick = () => (parts.tone.ariaPressed = this.#tone.toggle());
    parts.stay.onclick = () => this.#steer({ stay: !this.#run.live.stay });
    parts.finish.onclick = () => this.#steer({ finish: true });
    parts.skip.onclick = () => this.#toggleSkipped();
    parts.automatic.onclick = () => this.#steer({ automatic: !this.#run.live.practice.automatic });
    document.addEventListener("keydown", (event) => this.#press(event));
  }

  /** Gives whether the run is live now. */
  show(run) {
    const [parts, last, live] = [this.#parts, this.#run, run?.outcome === "running" && run.live];
    this.#run = live ? run : null;
    parts.view.classList.toggle("is-live", Boolean(live));
    parts.live.hidden = parts.bars.hidden = !live;
    const marked = live && live.stage !== "passing" && live.bars.find(({ screw }) => screw === live.marked);
    this.#tone.play(marked && marked.pitch_hz, marked && marked.in_band);
    if (!live) return false;
    if (last?.id !== run.id) this.#build(live);
    if (live.marked && live.marked !== last?.live.marked) this.#choose(live.marked);
    this.#showMarked(live, marked);
    this.#showReturnLoss(run.checks);
    for (const bar of live.bars) this.#rows.get(bar.screw).show(bar, live, this.#chosen);
    const chosen = live.bars.find(({ screw }) => screw === this.#chosen);
    write(parts.skip, `Skip ${chosen.screw}`);
    write(parts["practice-screw"], chosen.screw);
    parts.skip.ariaPressed = chosen.skipped;
    parts.stay.ariaPressed = live.stay;
    parts.automatic.ariaPressed = Boolean(live.practice?.automatic);
    return true;
  }

  #build({ bars, practice, band_position }) {
    const parts = this.#parts;
    parts.view.style.setProperty("--band", band_position);
    this.#chosen = bars[0].screw;
    this.#rows = new Map(bars.map(({ screw }) => [screw, new Row(screw, () => this.#choose(screw))]));
    const column = (title, members) =>
      members.length > 0 &&
      el(
        "div",
        { style: `--name: ${Math.min(Math.max(...members.map(({ screw }) => screw.length)), 12) + 0.5}ch` },
        el("h2", {}, title, el("small", {}, "MHz")),
        members.map(({ screw }) => this.#rows.get(screw).element),
      );
    const ofKind = (kind) => bars.filter(({ is_resonator }) => is_resonator === kind);
    fill(parts.bars, column("Resonators", ofKind(true)), column("Couplings", ofKind(false)));
    parts.practice.hidden = !practice;
    const steps = practice?.steps_degrees ?? [];
    const turns = [...steps.map((step) => -step), ...[...steps].reverse()].map((degrees) => {
      const way = WAYS[Math.sign(degrees)];
      const label = `${Math.abs(degrees)}°`;
      return button([sign(way), label], () => this.#turn(degrees), { ariaLabel: `${label} ${way}` });
    });
    fill(parts.turns, turns);
  }

  #showMarked(live, bar) {
    const parts = this.#parts;
    parts.live.dataset.state = live.stage === "passing" || bar?.in_band ? "good" : "";
    write(parts.instruction, live.instruction);
    write(parts["live-warning"], live.warning);
    showWay(parts["live-way"], live.stage === "passing" ? "pass" : bar && wayOf(bar));
    write(parts["live-offset"], bar?.reading ? `${minus(bar.reading)} MHz` : "");
    const [low, high] = bar?.is_resonator ? ["too low", "too high"] : ["too weak", "too strong"];
    write(parts["live-low"], bar ? low : "");
    write(parts["live-high"], bar ? high : "");
    write(parts["live-band"], bar ? `±${bar.band} MHz` : "");
    write(parts["live-motion"], live.is_still ? "" : "moving");
    this.#large.show(bar, live);
  }

  #showReturnLoss(checks) {
    const [worse] = checks.filter(({ kind }) => kind === "return_loss").sort((a, b) => a.margin - b.margin);
    write(this.#parts["live-db"], worse ? `${fixed(worse.value, 2)} dB` : "");
    write(this.#parts["live-limit"], worse ? `return loss; limit ${fixed(worse.limit, 1)}` : "");
  }

  #choose(screw) {
    this.#chosen = screw;
    this.#rows.get(screw).element.scrollIntoView({ block: "nearest" });
  }

  #press(event) {
    if (!this.#run || this.#parts.view.hidden || event.altKey || event.target.matches("select, input"))
      return;
    const [across, down] = [
      { ArrowLeft: -1, ArrowRight: 1 }[event.key],
      { ArrowUp: -1, ArrowDown: 1 }[event.key],
    ];
    const names = [...this.#rows.keys()];
    if (down) this.#choose(names.at((names.indexOf(this.#chosen) + down) % names.length));
    else if (across && this.#run.live.practice) this.#turn(across * this.#degrees);
    else return;
    event.preventDefault();
  }

  #turn(degrees) {
    this.#degrees = Math.abs(degrees);
    attempt(this.#parts.alert, () => post(`runs/${this.#run.id}/turn`, { screw: this.#chosen, degrees }));
  }

  #toggleSkipped() {
    const bars = this.#run.live.bars.filter(({ screw, skipped }) => skipped !== (screw === this.#chosen));
    this.#steer({ skipped: bars.map(({ screw }) => screw) });
  }

  #steer(wishes) {
    attempt(this.#parts.alert, () => post(`runs/${this.#run.id}/live`, wishes));
  }
}

/** A bar from the zero in the middle, over its tolerance band. It is hollow while its screw is moving. */
class Scale {
  element = el("span", { className: "scale" }, el("i"), el("b"));

  show(bar, { turning }) {
    const position = bar ? bar.position : null;
    this.element.style.setProperty("--position", position ?? 0);
    this.element.classList.toggle("unseen", position === null);
    this.element.classList.toggle("in-band", Boolean(bar?.in_band));
    this.element.classList.toggle("turning", Boolean(bar) && bar.screw === turning);
  }
}

class Row {
  #scale = new Scale();
  #reading = el("span", { className: "figure" });
  #way = el("span", { className: "way" });

  constructor(screw, choose) {
    const cells = [el("span", { className: "name" }, screw), this.#scale.element, this.#reading, this.#way];
    this.element = button(cells, choose, { className: "live-row", tabIndex: -1 });
  }

  show(bar, live, chosen) {
    this.#scale.show(bar, live);
    write(this.#reading, minus(bar.reading));
    showWay(this.#way, !bar.skipped && (bar.reading || bar.screw === live.marked) && wayOf(bar));
    this.element.title = `${bar.entry}: within ±${bar.band} MHz`;
    this.element.ariaCurrent = bar.screw === live.marked;
    this.element.classList.toggle("chosen", bar.screw === chosen);
    this.element.classList.toggle("skipped", bar.skipped);
  }
}

const wayOf = (bar) => (bar.in_band ? "pass" : WAYS[bar.turn]);
const minus = (figure) => figure.replace("-", "−");

function showWay(place, way) {
  if (place.dataset.way === (way || "")) return;
  place.dataset.way = way || "";
  fill(place, way && sign(way));
}

/** A screen reader speaks a live region again whenever its text is set. */
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
