"""Whether a run is getting anywhere."""

from __future__ import annotations

import math

from station.model.template import Template
from station.tuning.planning.one_path import may_fail_turned_round
from station.tuning.planning.planner import Plan
from station.tuning.planning.prediction import BENCH_ERROR, reflection_noise
from station.tuning.result import Step

MOST_APPROACHES = 3  # a unit that is lost from view so often has a fault
_SURELY_SHORT = -1e-4  # a clearance, about 0.05 dB, that no error of the prediction explains
_ARRIVED = 2e-4  # clearance still to be gained; less than a motor's error


def shortfall(step: Step) -> float:
    """By how much a sweep misses its limits, in decibels; other units count 10 for each whole limit."""
    missed = [check for check in step.verdict.checks if not check.passed]
    if step.doubt:  # a mask under the noise is read as missed only here, where nothing else surely fails
        missed = [check for check in missed if check.kind != "rejection"]
    worst = {
        kind: max(-it.margin * (1 if it.unit == "dB" else 10 / it.limit) for it in missed if it.kind == kind)
        for kind in {check.kind for check in missed}
    }
    return sum(worst.values())


def is_marginal(step: Step, template: Template) -> bool:
    """Whether noise, what a calibration leaves, or a port that was not measured could account for a pass."""
    if may_fail_turned_round(step.sweep, step.extraction, template):
        return True
    noise = reflection_noise(step.sweep)
    sigmas = {"return_loss": 2 * noise + BENCH_ERROR, "rejection": 2 * noise}
    return any(
        10 ** (-check.value / 20) * (10 ** (check.margin / 20) - 1) < sigmas[check.kind]
        for check in step.verdict.checks
        if check.kind in sigmas
    )


class Progress:
    """``idle`` counts the moves since the unit last came clearly nearer to its target, or to its limits."""

    def __init__(self) -> None:
        self._least_distance = self._least_shortfall = math.inf
        self.idle = 0

    def note(self, distance: float, missed_by: float = math.inf) -> None:
        has_advanced = distance < 0.8 * self._least_distance or missed_by < 0.9 * self._least_shortfall
        self.idle = 0 if has_advanced else self.idle + 1
        self._least_distance = min(self._least_distance, distance)
        self._least_shortfall = min(self._least_shortfall, missed_by)


class StoppingRule:
    """``infeasible`` once the best that the screws can do has been reached, and fails."""

    def __init__(self, patience: int) -> None:
        self._patience, self._progress, self._infeasible_sweeps = patience, Progress(), 0
        self.infeasible = False

    @property
    def stalled(self) -> bool:
        return self._progress.idle >= self._patience

    def note(self, step: Step, plan: Plan) -> None:
        self._progress.note(plan.distance, shortfall(step))
        clearances = plan.clearances
        if clearances is None or plan.probing or clearances.at_target >= 0:
            self._infeasible_sweeps = 0
            return
        self._infeasible_sweeps += 1
        arrived = clearances.at_target - clearances.now < _ARRIVED - 0.05 * clearances.at_target
        confirmations = 2 if arrived and clearances.at_target < _SURELY_SHORT else 5
        self.infeasible = self._infeasible_sweeps >= confirmations
