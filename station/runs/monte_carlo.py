"""Yield: the real tuner on many seeded simulated units, judged against their true responses."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from station.acceptance import assess
from station.errors import InputError
from station.model.screw import Screw
from station.model.template import Template
from station.simulation.unit import DirectAnalyser, SimulatedUnit, UnitSettings, default_frequencies
from station.tuning import SavedScrews, tune

MAX_UNITS = 10_000
_MOST_WORKERS = 61  # Windows allows no more


@dataclass(frozen=True)
class UnitOutcome:
    """``false_pass``: the tuner passed a unit that fails without noise and calibration error."""

    seed: int
    passed_before: bool
    passed: bool
    sweeps: int
    return_loss_db_before: float
    return_loss_db: float
    false_pass: bool
    overtravel: int
    findings: tuple[str, ...]


@dataclass(frozen=True)
class YieldStudy:
    outcomes: tuple[UnitOutcome, ...]

    def summary(self) -> dict[str, Any]:
        """The sweeps are those of the units that passed; with none, they are null."""
        units = self.outcomes
        sweeps = [unit.sweeps for unit in units if unit.passed]
        return {
            "units": len(units),
            "pass_rate_before": sum(unit.passed_before for unit in units) / len(units),
            "pass_rate": sum(unit.passed for unit in units) / len(units),
            "median_sweeps": float(np.median(sweeps)) if sweeps else None,
            "max_sweeps": max(sweeps, default=None),
            "false_passes": sum(unit.false_pass for unit in units),
            "overtravel": sum(unit.overtravel for unit in units),
            "outcomes": [asdict(unit) for unit in units],
        }


def study_yield(
    template: Template,
    screws: Sequence[Screw],
    settings: UnitSettings,
    units: int,
    *,
    relearn: bool = False,
    workers: int | None = None,
    on_unit: Callable[[UnitOutcome], None] = lambda _: None,
) -> YieldStudy:
    """Tune units with seeds counting up from that of ``settings``, by default on all cores.

    The first unit's screw calibration serves all the others. With ``relearn``, each unit is the first of
    its product instead, with screws of its own. The result does not depend on the number of workers.
    """
    if not 1 <= units <= MAX_UNITS:
        raise InputError(f"a study of {units} units is not possible; ask for 1 to {MAX_UNITS:,}")
    batch = [
        replace(settings, seed=settings.seed + n, product_seed=settings.product_seed + n * relearn)
        for n in range(units)
    ]
    first, calibration = tune_unit(template, screws, None, batch[0])
    outcomes = [first]
    on_unit(first)
    task = partial(tune_unit, template, screws, None if relearn else calibration)
    for outcome, _ in _in_parallel(task, batch[1:], workers or os.cpu_count() or 1):
        outcomes.append(outcome)
        on_unit(outcome)
    return YieldStudy(tuple(outcomes))


def tune_unit(
    template: Template, screws: Sequence[Screw], calibration: SavedScrews | None, settings: UnitSettings
) -> tuple[UnitOutcome, SavedScrews | None]:
    unit, frequency_hz = SimulatedUnit(template, screws, settings), default_frequencies(template, settings)
    result = tune(template, DirectAnalyser(unit, frequency_hz), unit, unit.screws, calibration=calibration)
    outcome = UnitOutcome(
        settings.seed,
        passed_before=result.history[0].passed,
        passed=result.passed,
        sweeps=result.sweeps,
        return_loss_db_before=result.return_loss_db_before,
        return_loss_db=result.return_loss_db,
        false_pass=result.passed and not assess(unit.true_sweep(frequency_hz), template).verdict.passed,
        overtravel=unit.overtravel,
        findings=result.findings,
    )
    return outcome, result.calibration


_Tuned = tuple[UnitOutcome, SavedScrews | None]


def _in_parallel(
    task: Callable[[UnitSettings], _Tuned], batch: list[UnitSettings], workers: int
) -> Iterator[_Tuned]:
    workers = min(workers, len(batch), _MOST_WORKERS)
    if workers <= 1:
        yield from map(task, batch)
        return
    # A forked child would inherit the locks of the progress display's thread.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        yield from pool.map(task, batch)
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threadpool_limits(1)
