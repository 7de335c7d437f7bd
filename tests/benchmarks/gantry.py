"""Seven-pole comblines from screws out to locked and passing, with one head.

python -m tests.benchmarks.gantry [UNITS] [FIRST_SEED] [ROWS]

Each first unit is of a product of its own, and teaches the screws of one more unit of that product.
ROWS is "nuts", "bare" for a head that cannot lock, or "both".
"""

import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from station.simulation.head import DirectHead
from station.simulation.unit import UnitSettings
from tests.tuning.one_head import HeadBench
from tests.tuning.products import product


class CountingHead(DirectHead):
    """It counts apart the visits in which no nut is worked."""

    visits_with_a_nut = 0
    _counted = None

    def lock(self, name):
        super().lock(name)
        self.visits_with_a_nut += self._counted != self.visits.total()
        self._counted = self.visits.total()


def tune_unit(seed, product_seed, saved, lock):
    settings = UnitSettings.as_assembled(seed=seed, product_seed=product_seed)
    bench, began = HeadBench(product("combline"), settings, head=CountingHead), time.process_time()
    result = bench.tune(calibration=saved, lock=lock)
    head, screws = bench.head, len(bench.unit.screws)
    figures = {
        "passed": result.passed and len(bench.unit.locked) == screws * lock and head.seated_on is None,
        "tuning visits": (head.visits.total() - head.visits_with_a_nut) / screws,
        "all visits": head.visits.total() / screws,
        "minutes": head.seconds / 60,
        "sweeps": result.sweeps,
        "true margin dB": bench.true_margin_db(),
        "CPU s": time.process_time() - began,
    }
    shown = ", ".join(f"{name} {value:.2f}" for name, value in figures.items())
    print(f"seed {seed}: {shown}", *result.findings, file=sys.stderr, flush=True)
    return figures, result.calibration


def print_row(label, units):
    cells = [label, f"{sum(unit['passed'] for unit in units)} of {len(units)}"]
    for name in ("tuning visits", "all visits", "minutes", "sweeps", "CPU s"):
        values = [unit[name] for unit in units]
        cells.append(f"{np.median(values):.3g} ({max(values):.3g})")
    cells.append(f"{min((unit['true margin dB'] for unit in units if unit['passed']), default=np.nan):.2f}")
    print("|", " | ".join(cells), "|", flush=True)


def main(units="100", first_seed="20000", rows="both"):
    print(
        "| Median (most) | Passed | Visits a screw, locking aside | With locking | Minutes | Sweeps | CPU s "
        f"| Least true margin of a pass, dB |\n{'| --- ' * 8}|"
    )
    for lock in {"nuts": [True], "bare": [False], "both": [True, False]}[rows]:
        firsts, seconds = [], []
        for seed in range(int(first_seed), int(first_seed) + int(units)):
            figures, saved = tune_unit(seed, seed, None, lock)
            firsts.append(figures)
            seconds.append(tune_unit(seed + 1_000_000, seed, saved, lock)[0])
        print_row(f"First unit, {'locked' if lock else 'no nuts'}", firsts)
        print_row(f"Saved screws, {'locked' if lock else 'no nuts'}", seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
