"""A bench that is worked one screw at a time, and the steps taken on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.extraction import Extraction
from station.model.arrays import Reals
from station.model.sweep import Sweep
from station.tuning.drive import Drive
from station.tuning.layout import Flags
from station.tuning.result import Purpose, Step
from station.tuning.run import Run
from station.tuning.steps import next_step, prepared
from station.tuning.visits.route import places_along_line, short_route

MOST_MOVES = 10  # in one visit; by trial


class OutOfSweepsError(Exception):
    """Only the sweep that is kept for the verdict is left."""


class Head:
    """It goes on from the last step of ``history``, and adds its own to that list. Screws are indices."""

    def __init__(self, run: Run, history: list[Step]) -> None:
        self._run, self.history, layout = run, history, run.layout
        self._names = layout.names
        self._origin = np.array([history[-1].turns[name] if history else 0.0 for name in layout.names])
        travel = replace(layout, lowest=layout.lowest - self._origin, highest=layout.highest - self._origin)
        self._drive = Drive(travel, run.profile)
        places = getattr(run.actuator, "places_mm", None) or {}
        self._places = (
            np.array([places[name] for name in layout.names], dtype=float)
            if places.keys() >= set(layout.names)
            else places_along_line(layout)
        )
        self.locked: Flags = np.isin(layout.names, list(getattr(run.actuator, "locked", ())))
        self.can_unlock = hasattr(run.actuator, "unlock")
        self.seated_on: int | None = None
        self.headings = np.zeros(len(layout))  # the sense in which each screw last turned
        self.is_swept = bool(history)  # since anything was last touched

    @property
    def positions(self) -> Reals:
        return self._from_start(self._drive.path[-1])

    def route(self, *legs: Sequence[int]) -> list[int]:
        """Each group of screws in turn, by a short way."""
        route: list[int] = []
        for leg in legs:
            route += short_route(leg, self._places, route[-1] if route else self.seated_on)
        return route

    def turn(self, screw: int, position: float) -> float:
        """Bring one screw toward a position, and return the turns that this took."""
        before = self._drive.path[-1]
        shafts = before.copy()
        shafts[screw] = position - self._origin[screw]
        if not self._drive.send(shafts, np.arange(len(shafts)), [screw]):
            return 0.0
        self.unlock(screw)
        for command in self._drive.take_commands():
            self._touch(screw)
            self._run.actuator.move_to(self._named(np.array([command[name] for name in self._names])))
        path = self._drive.path[:, screw]
        self.headings[screw] = np.sign(path[-1] - path[-2])
        return float(path[-1] - before[screw])

    def lock(self, screw: int) -> None:
        self._touch(screw)
        self._run.actuator.lock(self._names[screw])  # type: ignore[attr-defined]
        self.locked[screw] = True

    def unlock(self, screw: int) -> None:
        if self.locked[screw] and self.can_unlock:
            self._touch(screw)
            self._run.actuator.unlock(self._names[screw])  # type: ignore[attr-defined]
            self.locked[screw] = False

    def park(self) -> None:
        """Take the tools off the unit, which may move it."""
        if self.seated_on is not None and hasattr(self._run.actuator, "park"):
            self._touch(None)
            self._run.actuator.park()

    def tell(self, sentence: str) -> None:
        if hasattr(self._run.actuator, "tell"):
            self._run.actuator.tell(sentence)

    @property
    def sweeps_left(self) -> int:
        return self._run.max_sweeps - len(self.history)

    def sweep(self, *, is_wide: bool = False, is_last: bool = False) -> Sweep:
        """A fresh sweep, which must then be passed to ``judge``. A copy of the last is taken again."""
        if self.history and self.sweeps_left <= (0 if is_last else 1):
            raise OutOfSweepsError
        sweep = self._measure(is_wide)
        is_copy = self.history and not self.is_swept and np.array_equal(sweep.s, self.history[-1].sweep.s)
        if is_copy and self.sweeps_left > 2:
            self.judge("repeat", sweep, None)
            sweep = self._measure(is_wide)
        self.is_swept = True
        return sweep

    def judge(
        self, purpose: Purpose, sweep: Sweep, extraction: Extraction | None, offset: Reals | None = None
    ) -> Step:
        """Add a step, as ``next_step`` makes it, with the screw in hand and the nuts that are tight."""
        turns = self._named(self._drive.path[-1])
        step = replace(
            next_step(self.history, self._run.template, purpose, turns, sweep, extraction, offset),
            screw="" if self.seated_on is None else self._names[self.seated_on],
            locked=frozenset(self._names[screw] for screw in np.flatnonzero(self.locked)),
        )
        self.history.append(step)
        self._run.on_step(step)
        return step

    def _measure(self, is_wide: bool) -> Sweep:
        return prepared(self._run.measure(is_wide=is_wide), self._run.template, is_first=not self.history)

    def _touch(self, screw: int | None) -> None:
        self._run.checkpoint()
        if self.sweeps_left < 1:  # nothing could show the result
            raise OutOfSweepsError
        self.seated_on, self.is_swept = screw, False

    def _from_start(self, shafts: Reals) -> Reals:
        return (self._origin + shafts).clip(self._run.layout.lowest, self._run.layout.highest)

    def _named(self, shafts: Reals) -> dict[str, float]:
        return dict(zip(self._names, self._from_start(shafts).tolist(), strict=True))
