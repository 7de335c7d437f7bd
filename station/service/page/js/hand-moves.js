// What a run asks of a person, such as screws to turn, and the button that says that it is done.

import { post } from "./api.js";
import { attempt, el, fill } from "./dom.js";
import { continuesScan } from "./scanner.js";
import { sign } from "./signs.js";

export class HandMoves {
  #parts;

  /** `parts` are those of the view. */
  constructor(parts) {
    this.#parts = parts;
    // Neither a held key nor a stray scan says that a move has been made.
    parts.done.addEventListener("keydown", (event) => {
      if (event.repeat || continuesScan(event)) event.preventDefault();
    });
  }

  /** Gives the turns asked of each screw. */
  show(run) {
    const parts = this.#parts;
    parts.move.hidden = !run?.move;
    if (!run?.move) return {};
    const { number, instructions, prompt } = run.move;
    const hint = run.simulated && !prompt && el("small", {}, "Done turns the simulated screws");
    fill(parts["move-title"], prompt || `Move ${number}`, hint);
    const items = instructions.map(({ turns, text }) =>
      el("li", {}, sign(turns > 0 ? "clockwise" : "anticlockwise"), text),
    );
    fill(parts.instructions, items);
    parts.done.onclick = (event) => {
      // The second half of a double click could land on the next move.
      if (event.detail < 2) attempt(parts.alert, () => post(`runs/${run.id}/moves/${number}/done`));
    };
    // Enter, or a foot switch, confirms the move.
    if (prompt || document.activeElement === document.body) parts.done.focus({ preventScroll: true });
    return Object.fromEntries(instructions.map(({ screw, turns }) => [screw, turns]));
  }
}
