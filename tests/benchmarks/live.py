"""Live hand tuning: updates a second, beside a cold extraction of each sweep; and whole units, by hand.

python -m tests.benchmarks.live [UNITS] [FIRST_SEED]
"""

import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from station.acceptance import judge
from station.simulation.unit import UnitSettings
from tests.tuning.live_bench import LiveBench
from tests.tuning.products import product

POINTS = 401
ROWS = [
    ("eight-pole", "screws-out", False),
    ("four-pole", "screws-out", True),
    ("triplets", "detuned", False),
]


def cold_seconds(bench):
    """What it would cost to extract and judge the last sweep with no memory of the one before."""
    sweep, began = bench.unit.measure(bench.last_sweep.frequency_hz), time.process_time()
    judge(sweep, bench.template)
    return time.process_time() - began


def main(units=3, first_seed=10_000, rows=ROWS):
    print(
        "| Filter | Start | Passed | False passes | Turns (wrong screw) | Sweeps (kept) | Updates a second | "
        f"Coarse | Fine | Slowest update, s | Cold, a second | Ratio |\n{'| --- ' * 12}|"
    )
    for name, start, one_path in rows:
        template, benches, results = product(name), [], []
        for seed in range(first_seed, first_seed + units):
            draw = UnitSettings.as_assembled if start == "screws-out" else UnitSettings
            benches.append(
                LiveBench(template, draw(seed=seed, product_seed=seed), points=POINTS, one_path=one_path)
            )
            results.append(benches[-1].tune())
        cpu_s = np.concatenate([bench.cpu_s for bench in benches])
        is_coarse = np.array([shown.stage == "coarse" for bench in benches for shown in bench.shown])
        least_db = template.limits.return_loss_db - 0.2  # what the calibration's residue may hide
        pairs = list(zip(benches, results, strict=True))
        cold = np.mean([cold_seconds(bench) for bench in benches])
        cells = [
            name + ", one path" * one_path,
            start,
            f"{sum(result.passed for result in results)} of {units}",
            sum(result.passed and bench.true_return_loss_db() < least_db for bench, result in pairs),
            "{:g} ({:g})".format(
                *np.median([(it.technician.turns_made, it.technician.wrong_screws) for it in benches], 0)
            ),
            "{:g} ({:g})".format(*np.median([(result.sweeps, len(result.history)) for result in results], 0)),
            *(
                f"{len(part) / max(part.sum(), 1e-9):.1f}"
                for part in (cpu_s, cpu_s[is_coarse], cpu_s[~is_coarse])
            ),
            f"{cpu_s.max():.2f}",
            f"{1 / cold:.1f}",
            f"{cold / cpu_s.mean():.1f}",
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
