"""Pass rate and sweeps of the tuner, beside a model-free optimiser on the same simulated units.

python -m tests.benchmarks.tuning [UNITS] [FIRST_SEED] [BASELINE_UNITS]
"""

import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.optimize import least_squares

from station.model.arrays import loss_db
from station.model.response import passband_grid, worst_reflection
from station.runs.monte_carlo import study_yield
from station.simulation.unit import SimulatedUnit, UnitSettings, default_screws
from tests.tuning.products import product

ROWS = [("four-pole", 1.0), ("four-pole", 2.0), ("eight-pole", 1.0), ("triplets", 1.0)]
BASELINE_SWEEPS = 500
NUDGE_TURNS, RUN_UP_TURNS = 0.02, 0.1


class Finished(Exception):
    pass


def model_free_sweeps(template, settings):
    """Trust-region least squares on |S11| and |S21|, with a Jacobian by nudging one screw a sweep.

    It is given what the tuner is: the template's response, the limit, and a run-up against backlash.
    None, if the unit has not passed when its sweeps run out.
    """
    screws = default_screws(template)
    unit, names = SimulatedUnit(template, screws, settings), [screw.name for screw in screws]
    passband, skirt = passband_grid(6 * template.order + 1), np.linspace(1.1, 3, 10)
    frequency_hz = template.band.frequency(np.concatenate([-skirt[::-1], passband, skirt]))
    inside, wanted = slice(len(skirt), -len(skirt)), np.abs(template.response(frequency_hz)[:, :, 0])
    aim = 10 ** (-(template.limits.return_loss_db + 1) / 20)
    seen = []

    def errors(turns):
        for offset in (RUN_UP_TURNS, 0):
            unit.move_to(dict(zip(names, turns - offset, strict=True)))
        s = unit.measure(frequency_hz).s
        reflection = worst_reflection(s[inside])
        residuals = np.concatenate([(np.abs(s[:, :, 0]) - wanted).ravel(), 3 * (reflection - aim).clip(0)])
        seen.append((loss_db(reflection).min() >= template.limits.return_loss_db, residuals))
        if seen[-1][0] or len(seen) == BASELINE_SWEEPS:
            raise Finished
        return residuals

    def jacobian(turns):
        here = seen[-1][1]
        return np.transpose([errors(turns + nudge) - here for nudge in np.diag(nudges)]) / nudges

    # Coupling screws are ten times weaker, and it is told that too.
    nudges = np.where(np.arange(len(screws)) < template.order, NUDGE_TURNS, 5 * NUDGE_TURNS)
    turns, bound = np.zeros(len(screws)), screws[0].max_turns - nudges - RUN_UP_TURNS
    try:
        while True:  # start again with a fresh trust region whenever it stalls
            turns = least_squares(errors, turns, jacobian, (-bound, bound), xtol=1e-3, ftol=1e-3).x
    except Finished:
        return len(seen) if seen[-1][0] else None


def main(units=100, first_seed=10_000, baseline_units=None):
    baseline_units = baseline_units or units
    print(
        "| Filter | Detuning | Passed, first unit | Median (most) sweeps | Passed, saved screws | "
        "Median (most) sweeps | False passes | Overtravel | False findings | CPU s a sweep | Baseline passed "
        f"| Its median sweeps |\n{'| --- ' * 12}|"
    )
    for name, detuning in ROWS:
        template, cells = product(name), [name, f"±{detuning:g}"]
        settings = UnitSettings(seed=first_seed, product_seed=first_seed, detuning=detuning, unloaded_q=5000)
        screws, began = default_screws(template), time.process_time()
        fresh = study_yield(template, screws, settings, units, relearn=True, workers=1).outcomes
        seconds = (time.process_time() - began) / sum(unit.sweeps for unit in fresh)
        saved = study_yield(template, screws, settings, units + 1, workers=1).outcomes[1:]
        for outcomes in (fresh, saved):
            sweeps = [unit.sweeps for unit in outcomes]
            cells += [
                f"{np.mean([unit.passed for unit in outcomes]):.0%}",
                f"{np.median(sweeps):g} ({max(sweeps)})",
            ]
        both = (*fresh, *saved)
        cells += [sum(unit.false_pass for unit in both), sum(unit.overtravel for unit in both)]
        cells += [sum(unit.passed and bool(unit.findings) for unit in both), f"{seconds:.2f}"]

        same_units = [
            UnitSettings(seed, seed, detuning, unloaded_q=5000)
            for seed in range(first_seed, first_seed + baseline_units)
        ]
        needed = [count for each in same_units if (count := model_free_sweeps(template, each))]
        cells += [f"{len(needed) / baseline_units:.0%}", f"{np.median(needed):g}" if needed else "none"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        for unit in both:
            if unit.findings or unit.false_pass:
                print(unit, file=sys.stderr)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
