"""The tuning loop: a session's proposals carried out on a bench, until a fresh sweep passes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from station.errors import BenchError, InputError
from station.model.screw import Screw
from station.model.template import Template
from station.tuning.bench import Actuator, Analyser
from station.tuning.estimation.saved_screws import SavedScrews
from station.tuning.layout import ScrewLayout
from station.tuning.profile import HAND, MOTORS
from station.tuning.result import Step, TuningResult
from station.tuning.run import Run
from station.tuning.session import TuningSession
from station.tuning.visits.rounds import Rounds

MAX_SWEEPS = 40  # twice the most that the benchmarks' units have needed
# For each screw, with one head or with nuts to lock: about three times what a first unit takes.
_SWEEPS_PER_SCREW = 40
_FEWEST_SWEEPS_PER_SCREW = 8  # with fewer, a screw cannot be set in closed loop


def tune(
    template: Template,
    analyser: Analyser,
    actuator: Actuator,
    screws: Sequence[Screw],
    *,
    calibration: SavedScrews | None = None,
    manual: bool = False,
    lock: bool | None = None,
    max_sweeps: int | None = None,
    on_step: Callable[[Step], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> TuningResult:
    """Turn the screws until a fresh sweep meets the template's limits.

    The unit may start anywhere: near its band, with its screws out, shorted, or at random depths.
    One that cannot be tuned is left in the best state seen, and the result's findings say why.
    ``calibration``, from the result of an earlier unit, saves the probing. ``manual`` plans for a
    person: a few round moves at a time. ``on_step`` hears of each sweep, and ``should_stop`` is asked
    before each sweep and move. A stop or an exception calls the actuator's ``stop``, if it has one.

    An actuator that is ``one_at_a_time`` is spared visits rather than sweeps, and locks the nuts if it
    can; ``lock`` decides that for any actuator. A unit that is to be locked passes only with every nut
    tight. ``max_sweeps`` is 40 by default, and 40 more for each screw with one head or with locking.
    """
    if max_sweeps is not None and max_sweeps < 1:
        raise InputError(f"max_sweeps is {max_sweeps}; it must be 1 or more")
    has_one_head = bool(getattr(actuator, "one_at_a_time", False)) and not manual
    can_lock = hasattr(actuator, "lock") and bool(getattr(actuator, "has_nuts", True))
    if lock and not can_lock:
        raise InputError("this bench cannot lock nuts; that takes a gantry with a nut socket, or a person")
    locks = has_one_head and can_lock if lock is None else lock

    def checkpoint() -> None:
        if should_stop and should_stop():
            raise _StoppedError

    run = Run(
        template,
        analyser,
        actuator,
        ScrewLayout.of(screws, template.dcm),
        HAND if manual else MOTORS,
        max_sweeps or MAX_SWEEPS + _SWEEPS_PER_SCREW * len(screws) * (has_one_head or locks),
        checkpoint,
        on_step or (lambda step: None),
    )
    history: list[Step] = []
    try:
        if has_one_head and run.max_sweeps >= _FEWEST_SWEEPS_PER_SCREW * len(screws):
            return Rounds(run, history, calibration, locks=locks).tune()
        session = TuningSession(template, screws, run.profile, calibration, max_sweeps or MAX_SWEEPS)
        history = session.history
        result = _carry_out(session, run)
        if not (locks and result.passed):
            getattr(actuator, "park", lambda: None)()
            return result
        locked = Rounds(run, history, result.calibration or calibration, locks=True).tune()
        return replace(locked, findings=tuple(dict.fromkeys(result.findings + locked.findings)))
    except BaseException as error:
        with suppress(Exception):  # the first fault is the one to report
            getattr(actuator, "stop", lambda: None)()
        if isinstance(error, _StoppedError) or (
            isinstance(error, BenchError) and should_stop and should_stop()
        ):
            return TuningResult(tuple(history), stopped=True)
        raise


def _carry_out(session: TuningSession, run: Run) -> TuningResult:
    while proposal := session.propose():
        for turns in proposal.commands:
            run.checkpoint()
            run.actuator.move_to(turns)
        run.on_step(session.observe(run.measure(is_wide=proposal.is_wide)))
    return session.result()


class _StoppedError(Exception):
    """The caller asked for a stop."""
