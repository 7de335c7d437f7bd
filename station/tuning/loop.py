"""The tuning loop: a session's proposals carried out on a bench, until a fresh sweep passes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

from station.errors import BenchError, InputError
from station.model.screw import Screw
from station.model.template import Template
from station.tuning.bench import Actuator, Analyser
from station.tuning.estimation.saved_screws import SavedScrews
from station.tuning.profile import HAND, MOTORS
from station.tuning.result import Step, TuningResult
from station.tuning.session import TuningSession
from station.tuning.spans import take_sweep

MAX_SWEEPS = 40


def tune(
    template: Template,
    analyser: Analyser,
    actuator: Actuator,
    screws: Sequence[Screw],
    *,
    calibration: SavedScrews | None = None,
    manual: bool = False,
    max_sweeps: int = MAX_SWEEPS,
    on_step: Callable[[Step], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> TuningResult:
    """Turn the screws until a fresh sweep meets the template's limits.

    The unit may start anywhere: near its band, with its screws out, shorted, or at random depths.
    One that cannot be tuned is left in the best state seen, and the result's findings say why.
    ``calibration``, from the result of an earlier unit, saves the probing. ``manual`` plans for a
    person: a few round moves at a time. ``on_step`` hears of each sweep, and ``should_stop`` is asked
    before each sweep and move. A stop or an exception calls the actuator's ``stop``, if it has one.
    """
    if max_sweeps < 1:
        raise InputError(f"max_sweeps is {max_sweeps}; it must be 1 or more")
    session = TuningSession(template, screws, HAND if manual else MOTORS, calibration, max_sweeps)

    def checkpoint() -> None:
        if should_stop and should_stop():
            raise _StoppedError

    try:
        while proposal := session.propose():
            for turns in proposal.commands:
                checkpoint()
                actuator.move_to(turns)
            checkpoint()
            step = session.observe(take_sweep(analyser, template, is_wide=proposal.is_wide))
            if on_step:
                on_step(step)
        return session.result()
    except BaseException as error:
        with suppress(Exception):  # the first fault is the one to report
            getattr(actuator, "stop", lambda: None)()
        if isinstance(error, _StoppedError) or (
            isinstance(error, BenchError) and should_stop and should_stop()
        ):
            return TuningResult(tuple(session.history), stopped=True)
        raise


class _StoppedError(Exception):
    """The caller asked for a stop."""
