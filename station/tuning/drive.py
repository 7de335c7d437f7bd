"""The only code that commands the actuator, and so the only code that must keep to the travel."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from station.model.arrays import Reals
from station.tuning.estimation.posterior import ScrewPosterior
from station.tuning.layout import Indices, ScrewLayout
from station.tuning.manual import round_for_hand
from station.tuning.protocols import Actuator

_RUN_UP = 2.0  # times the backlash, so that an underestimated one is taken up too
_NEGLIGIBLE_TURNS = 1e-6


def shaft_limits(posterior: ScrewPosterior) -> tuple[Reals, Reals]:
    """By screw. Both the shaft and the command that drives it keep to their travel.

    The two differ on a crossed cable, and after a skipped turn.
    """
    layout, motors = posterior.model.layout, posterior.hypothesis.motors
    return (
        np.maximum(layout.lowest, layout.lowest[motors] - posterior.lag),
        np.minimum(layout.highest, layout.highest[motors] - posterior.lag),
    )


def position_limits(posterior: ScrewPosterior) -> tuple[Reals, Reals]:
    """How far each screw itself can be brought: backlash keeps it short of its shaft."""
    model, now = posterior.model, posterior.positions[-1]
    lowest, highest = shaft_limits(posterior)
    return np.minimum(lowest - model.lead + model.backlash, now), np.maximum(highest - model.lead, now)


class Drive:
    """Brings screws to positions, and records the path of the motors.

    A motor always arrives from below, so backlash drops out. A hand goes straight there: its error
    on a run-up would be larger than the backlash. ``checkpoint`` is called before each command.
    """

    def __init__(
        self, actuator: Actuator, layout: ScrewLayout, *, by_hand: bool, checkpoint: Callable[[], None]
    ) -> None:
        self._actuator, self._layout, self._by_hand, self._checkpoint = actuator, layout, by_hand, checkpoint
        self._path = [np.zeros(len(layout))]

    @property
    def path(self) -> Reals:
        return np.array(self._path)

    @property
    def turns(self) -> dict[str, float]:
        return dict(zip(self._layout.names, self._path[-1].tolist(), strict=True))

    def go(self, positions: Reals, posterior: ScrewPosterior, first: Sequence[int] = ()) -> bool:
        """False, if that takes no move at all. The screws in ``first`` lead the command, in that order."""
        stops = len(self._path)
        model, motors = posterior.model, posterior.hypothesis.motors
        change, shafts = positions - posterior.positions[-1], self._path[-1][motors]
        moving, downwards = np.abs(change) > _NEGLIGIBLE_TURNS, change < -_NEGLIGIBLE_TURNS
        lowest, highest = (limit + posterior.lag for limit in shaft_limits(posterior))
        goal = positions + model.lead + posterior.lag
        if self._by_hand:
            exact = goal - downwards * model.backlash - shafts
            goal = shafts + [round_for_hand(turns) for turns in exact]
        # The backlash is only an estimate; go right to the end, and learn it.
        goal = np.where(downwards & (positions <= position_limits(posterior)[0] + 1e-9), lowest, goal)
        goal = np.where(moving, goal.clip(lowest, highest), shafts)
        order = motors[[*first, *(screw for screw in range(len(goal)) if screw not in first)]]
        if not self._by_hand:
            backlash = np.maximum(self._layout.most_backlash, model.backlash)
            run_up = np.maximum(goal - _RUN_UP * backlash, lowest)
            if (downwards & (run_up < goal)).any():
                self._command(np.where(downwards, run_up, goal), motors, order)
        self._command(goal, motors, order)
        return len(self._path) > stops

    def _command(self, by_screw: Reals, motors: Indices, order: Indices) -> None:
        if not np.isfinite(by_screw).all():
            raise FloatingPointError("the tuner planned a move that is not a number")
        by_motor = by_screw[np.argsort(motors)].clip(self._layout.lowest, self._layout.highest)
        if (by_motor != self._path[-1]).any():
            self._checkpoint()
            self._actuator.move_to({self._layout.names[motor]: float(by_motor[motor]) for motor in order})
            self._path.append(by_motor)
