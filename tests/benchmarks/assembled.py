"""Tuning from as units leave assembly: screws out, shorted, or left at random depths.

python -m tests.benchmarks.assembled [UNITS] [FIRST_SEED] [FILTER ...]
"""

import os
import re
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from station.runs.monte_carlo import tune_unit
from station.simulation.unit import UnitSettings, default_screws
from tests.tuning.products import product

FILTERS = ("four-pole", "narrow six-pole", "combline")
UNITS_OF_A_PRODUCT = 10
BLAME = re.compile(r"(\S+) (?:is|seems|and \S+ are) (?:stuck|slipping|swapped)")


def run(template, seed, product_seed, saved=None, **changes):
    settings = UnitSettings.as_assembled(seed=seed, product_seed=product_seed, unloaded_q=5000, **changes)
    screws = [it for it in default_screws(template, settings) if it.entry not in template.dcm.cross_couplings]
    return tune_unit(template, screws, saved, settings)


def blamed(outcome):
    return {name for finding in outcome.findings for name in BLAME.findall(finding)}


def show(name, start, outcomes, began):
    sweeps = [unit.sweeps for unit in outcomes]
    cells = [
        name,
        start,
        f"{np.mean([unit.passed for unit in outcomes]):.0%}",
        f"{np.median(sweeps):g} ({max(sweeps)})",
        sum(unit.false_pass for unit in outcomes),
        sum(unit.overtravel for unit in outcomes),
        sum(bool(blamed(unit)) for unit in outcomes),
        f"{(time.process_time() - began) / sum(sweeps):.2f}",
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    for unit in outcomes:
        if unit.findings or unit.false_pass:
            print(unit, file=sys.stderr)


def main(units=100, first_seed=10_000, *names):
    print(
        "| Filter | Start | Passed | Median (most) sweeps | False passes | Overtravel | Sound screws blamed "
        f"| CPU s a sweep |\n{'| --- ' * 8}|"
    )
    seeds = range(int(first_seed), int(first_seed) + int(units))
    for name in names or FILTERS:
        template, began = product(name), time.process_time()
        firsts = {seed: run(template, seed, seed) for seed in seeds}
        show(name, "screws out", [outcome for outcome, _ in firsts.values()], began)

        # Every tenth of those units founds a product, and its screws serve ten more.
        began, founders = (
            time.process_time(),
            np.repeat(seeds[::UNITS_OF_A_PRODUCT], UNITS_OF_A_PRODUCT).tolist(),
        )
        later = [
            run(template, seed + len(seeds), it, firsts[it][1])[0]
            for seed, it in zip(seeds, founders, strict=False)
        ]
        show(name, "screws out, saved screws", later, began)

        for start in ("shorted", "random"):
            began = time.process_time()
            show(name, start, [run(template, seed, seed, start=start)[0] for seed in seeds], began)

        stuck = {seed: f"R{1 + seed % template.order}" for seed in seeds[::UNITS_OF_A_PRODUCT]}
        named = [
            blamed(run(template, seed, seed, stuck=(screw,))[0]) == {screw} for seed, screw in stuck.items()
        ]
        print(
            f"{name}: a stuck screw, and no other, was named in {sum(named)} of {len(named)} runs",
            file=sys.stderr,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
