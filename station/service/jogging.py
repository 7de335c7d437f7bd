"""Turning single screws from the page. The controllers stay open between steps, since opening resets some."""

import threading
from collections.abc import Sequence
from contextlib import ExitStack

from station.bench.session import reserve
from station.errors import BenchError, InputError
from station.files.bench import BenchSettings
from station.instruments.controller import Motors, open_motors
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
        self._turn = threading.RLock()
        self._held = ExitStack()
        self._motors: Motors | None = None
        self._screws: list[Screw] = []
        self._settings: BenchSettings | None = None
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
        with self._turn:
            motors = self._open(settings, template)
            try:
                if stopping.is_set():
                    raise StoppedError
                if zero:
                    motors.zero(names or None)
                elif to is not None:
                    motors.jog(dict.fromkeys(names, to))
                elif by is not None:
                    motors.require_known(names)
                    before = motors.positions()
                    motors.jog({name: (before.get(name) or 0.0) + by for name in names})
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
        with self._turn:
            if self._timer:
                self._timer.cancel()
            self._motors = None
            self._held.close()

    def _open(self, settings: BenchSettings, template: Template | None) -> Motors:
        if self._motors and settings == self._settings:
            return self._motors
        self.release()
        with ExitStack() as opening:
            wiring = opening.enter_context(reserve(settings, template))
            controllers = wiring.settings.controllers
            if not controllers:
                raise InputError(
                    f"the bench '{settings.name}' has no motors to jog. {' '.join(wiring.notes)}".strip()
                )
            self._motors = opening.enter_context(open_motors(controllers))
            self._screws = [motor.screw for controller in controllers for motor in controller.motors]
            self._settings, self._held = settings, opening.pop_all()
        return self._motors

    def _release_when_idle(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = threading.Timer(_IDLE_SECONDS, self.release)
        self._timer.daemon = True
        self._timer.start()
