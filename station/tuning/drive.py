"""The only code that makes commands for the actuator, and so the only code that must keep to the travel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from station.model.arrays import Reals
from station.tuning.layout import Flags, Indices, ScrewLayout
from station.tuning.manual import round_for_hand
from station.tuning.profile import ActuatorProfile

_RUN_UP = 2.0  # times the backlash, so that an underestimated one is taken up too


class Drive:
    """The path of the motors, from the zeros of the start, and the commands that are still to be made.

    A motor always arrives from below, so backlash drops out. A hand goes straight there.
    """

    def __init__(self, layout: ScrewLayout, profile: ActuatorProfile) -> None:
        self._layout, self._profile = layout, profile
        self._path = [np.zeros(len(layout))]
        self._commands: list[dict[str, float]] = []

    @property
    def path(self) -> Reals:
        return np.array(self._path)

    @property
    def turns(self) -> dict[str, float]:
        return dict(zip(self._layout.names, self._path[-1].tolist(), strict=True))

    @property
    def engaged(self) -> Flags:
        """The motors whose last move was upwards, and long enough to take up the backlash."""
        path = self.path
        is_rising = np.minimum.accumulate((np.diff(path, axis=0) >= 0)[::-1])[::-1]
        return (np.diff(path, axis=0) * is_rising).sum(axis=0) > 1.5 * self._layout.most_backlash

    def send(
        self,
        shafts: Reals,
        motors: Indices,
        first: Sequence[int] = (),
        *,
        downwards: Flags | None = None,
        backlash: Reals | float = 0.0,
    ) -> bool:
        """Bring each screw's shaft to a position, by the motor that turns it. False, if none has to move.

        The screws in ``first`` lead the command, in that order. ``downwards`` and ``backlash`` are what a
        model of the screws knows better than the path and the bench file.
        """
        if not np.isfinite(shafts).all():
            raise FloatingPointError("the tuner planned a move that is not a number")
        layout, stops, here = self._layout, len(self._path), self._path[-1][motors]
        lowest, highest = layout.travel(motors)
        if self._profile.is_person:
            shafts = here + [round_for_hand(turns) for turns in shafts - here]
        shafts = np.where(shafts == here, here, shafts.clip(lowest, highest))
        downwards = shafts < here if downwards is None else downwards
        order = motors[[*first, *(screw for screw in range(len(layout)) if screw not in first)]]
        run_up = np.maximum(shafts - _RUN_UP * np.maximum(layout.most_backlash, backlash), lowest)
        if not self._profile.is_person and (downwards & (run_up < shafts)).any():
            self._command(np.where(downwards, run_up, shafts), motors, order)
        self._command(shafts, motors, order)
        return len(self._path) > stops

    def take_commands(self) -> tuple[dict[str, float], ...]:
        """The positions for ``move_to``, since this was last called."""
        commands, self._commands = tuple(self._commands), []
        return commands

    def _command(self, by_screw: Reals, motors: Indices, order: Indices) -> None:
        by_motor = by_screw[np.argsort(motors)].clip(self._layout.lowest, self._layout.highest)
        if (by_motor != self._path[-1]).any():
            self._commands.append({self._layout.names[motor]: float(by_motor[motor]) for motor in order})
            self._path.append(by_motor)
