"""A unit that only just passes or fails, and the one screw that would help it most."""

from collections.abc import Sequence

import numpy as np

from station.acceptance.checks import Inspection
from station.acceptance.requirements import NEPERS_PER_DB, Requirement
from station.acceptance.verdict import Check
from station.acceptance.wording import describe_move
from station.extraction import Extraction
from station.model.arrays import Reals
from station.model.entries import main_line, self_couplings
from station.model.response import response_and_jacobian

_NEAR_MISS = 0.12  # of what a limit allows: 1 dB of return loss or rejection
_NEAR_PASS = 0.025  # likewise 0.2 dB, about what connecting a unit again changes
_CHANGES = np.outer([-1, 1], np.geomspace(0.001, 0.08, 24)).ravel()  # in M0; S is nearly linear this far
_WORTH_A_TURN = 0.01  # of what a limit allows: 0.1 dB


def describe_marginal(checks: Sequence[Check], inspection: Inspection, found: Extraction | None) -> str:
    """Sentences that call the unit marginal and name a screw; empty if it is not marginal."""
    worst = min(checks, key=_share)
    if not -_NEAR_MISS <= _share(worst) <= _NEAR_PASS:
        return ""
    verb = "meets" if worst.passed else "misses"
    sentence = f"The unit is marginal: it {verb} '{worst.name}' by {worst.quantity(abs(worst.margin))}."
    move = _best_move(inspection, found) if found else None
    if move is None:
        return sentence
    entry, change, passes = move
    aim = "For more margin" if worst.passed else "To pass" if passes else "To come closer"
    return f"{sentence} {aim}, {describe_move(entry, change, inspection.template)}."


def _share(check: Check) -> float:
    """The margin as a share of what the limit allows."""
    return check.margin * NEPERS_PER_DB if check.bound == "min" else check.margin / check.limit


def _best_move(inspection: Inspection, found: Extraction) -> tuple[str, float, bool] | None:
    """The entry, its change, and whether that passes. Every unit has resonator screws, so they come first."""
    template = inspection.template
    resonators = self_couplings(template.order)
    entries = resonators + [entry for entry in main_line(template.order) if template.m0[entry]]
    rows = [
        _shares(each, inspection, found, entries)
        for each in inspection.requirements
        if each.kind not in ("zero", "entry")
    ]
    now, slopes = (np.concatenate(part) for part in zip(*rows, strict=True))
    after = (now[:, None, None] + slopes[:, :, None] * _CHANGES).min(axis=0)
    if after[: len(resonators)].max() > max(now.min() + _WORTH_A_TURN, 0):
        after = after[: len(resonators)]
    entry, change = np.unravel_index(after.argmax(), after.shape)
    if after.max() < now.min() + _WORTH_A_TURN:
        return None
    return entries[entry], float(_CHANGES[change]), bool(after.max() > 0)


def _shares(
    each: Requirement, inspection: Inspection, found: Extraction, entries: list[str]
) -> tuple[Reals, Reals]:
    """One limit's margins over frequency and their gradients, as shares of what it allows.

    The magnitudes are the measured ones, and only the phases and the derivatives are the model's.
    """
    template = inspection.template
    grid = each.grid(template, inspection.sweep.frequency_hz)
    s, by_entry = response_and_jacobian(found.whole, template.band.omega(grid), entries)
    if found.reversed:
        s, by_entry = s[..., ::-1, ::-1], by_entry[..., ::-1, ::-1]
    measured = np.abs(inspection.traces.at(grid))[:, [[0, 2], [2, 1]]]
    margins, gradient = each.margins(grid, measured * np.exp(1j * np.angle(s)), by_entry)
    allowed = {"return_loss": each.allowed_ratio, "rejection": each.allowed_ratio}.get(
        each.kind, each.limit * (1 if each.kind == "group_delay_variation" else NEPERS_PER_DB)
    )
    return margins / allowed, gradient / allowed
