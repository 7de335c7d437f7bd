"""Turning single screws from the page. The controllers stay open between steps, since opening resets some."""

import threading
from collections.abc import Sequence
from contextlib import ExitStack

from station.bench.gantry import lid_of, open_gantry
from station.bench.session import reserve
from station.errors import BenchError, InputError, suggestion
from station.files.bench import BenchSettings
from station.instruments.controller import Gantry, Motors, open_motors
from station.model.screw import Screw
from station.model.template import Template
from station.runs import StoppedError
from station.service.schemas import View, view_of

_IDLE_SECONDS = 60.0  # then the bench is left to other programs again


@view_of(Screw)
class ScrewPosition(View):
    """``turns`` and the travel count from the screw's zero. It is null if the controller does not know it."""

    turns: float | None


class Jogger:
    """``step`` is for one caller at a time; ``stop`` and ``release`` are for any thread."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._held = ExitStack()
        self._motors: Motors | Gantry | None = None
        self._screws: list[Screw] = []
        self._opened_for: tuple[BenchSettings, Template | None] | None = None
        self._timer: threading.Timer | None = None

    def step(
        self,
        settings: BenchSettings,
        template: Template | None,
        stopping: threading.Event,
        *,
        names: Sequence[str] = (),
        by: float | None = None,
        to: float | None = None,
        zero: bool = False,
    ) -> list[ScrewPosition]:
        """Turn or zero the named screws, and tell where all stand. Zero without a name is for all."""
        with self._lock:
            motors = self._open(settings, template)
            try:
                self._check_names(names)
                if stopping.is_set():
                    raise StoppedError
                if zero:
                    motors.zero(names or None)
                elif (by, to) != (None, None):
                    _turn(motors, names, by, to)
                positions = motors.positions()
            except BenchError:
                if not (stopping.is_set() or settings.simulated):  # the link may be dead: connect afresh
                    self.release()
                raise
            finally:
                self._release_when_idle()
            return [ScrewPosition(**vars(screw), turns=positions[screw.name]) for screw in self._screws]

    def stop(self) -> None:
        if motors := self._motors:
            motors.stop()

    def release(self) -> None:
        with self._lock:
            if self._timer:
                self._timer.cancel()
            self._motors = None
            self._held.close()

    def _open(self, settings: BenchSettings, template: Template | None) -> Motors | Gantry:
        if self._motors and self._opened_for == (settings, template):
            return self._motors
        self.release()
        with ExitStack() as opening:
            served = opening.enter_context(reserve(settings, template)).settings
            if served.gantry:
                lid = lid_of(served.gantry, served.screws, template)
                self._motors = opening.enter_context(open_gantry(served.gantry, lid))
                self._screws = list(served.screws)
            elif served.controllers:
                self._motors = opening.enter_context(open_motors(served.controllers))
                self._screws = [motor.screw for each in served.controllers for motor in each.motors]
            else:
                raise InputError(f"the bench '{settings.name}' has no controller to jog")
            self._opened_for, self._held = (settings, template), opening.pop_all()
        return self._motors

    def _check_names(self, names: Sequence[str]) -> None:
        known = [screw.name for screw in self._screws]
        for name in names:
            if name not in known:
                raise InputError(f"no motor turns a screw '{name[:60]}'; {suggestion(name, known)}")

    def _release_when_idle(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = threading.Timer(_IDLE_SECONDS, self.release)
        self._timer.daemon = True
        self._timer.start()


def _turn(motors: Motors | Gantry, names: Sequence[str], by: float | None, to: float | None) -> None:
    before = motors.positions()  # a screw whose position is unknown is refused by the jog itself
    motors.jog({name: (before[name] or 0.0) + (by or 0.0) if to is None else to for name in names})
    if isinstance(motors, Gantry):
        motors.park()  # the unit may be taken out while the page is still connected
