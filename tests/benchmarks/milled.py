"""From a spec to an accepted unit: parts milled to 0.02 mm, with their screws flush, on the field solver.

python -m tests.benchmarks.milled [UNITS] [FIRST_SEED] [FILTER ...]
"""

import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from station.files.spec import load_spec
from station.runs.monte_carlo import study_yield
from station.simulation.unit import UnitSettings, default_screws
from station.waveguide.design import design
from tests.places import SPECS

FILTERS = ("four-pole-milled", "six-pole-milled")


def note(unit):
    """As each part ends, so that a run which is cut short still counts."""
    outcome = "FALSE PASS" if unit.false_pass else "passed" if unit.passed else "FAILED"
    print(f"seed {unit.seed}: {outcome} in {unit.sweeps} sweeps", *unit.findings, file=sys.stderr)


def main(units=100, first_seed=10_000, *names):
    print(
        "| Filter | Parts | Passed | Median (most) sweeps | False passes | Overtravel | With findings "
        f"| CPU s a part |\n{'| --- ' * 8}|"
    )
    settings = UnitSettings.as_assembled(model="geometry", tolerance_mm=0.02, seed=int(first_seed))
    for name in names or FILTERS:
        template = design(load_spec(SPECS / f"{name}.toml")).template
        began = time.process_time()
        # Each part is tuned as the first of its kind: the tuner knows only what the template tells it.
        study = study_yield(
            template,
            default_screws(template, settings),
            settings,
            int(units),
            relearn=True,
            workers=1,
            on_unit=note,
        )
        found = study.summary()
        cells = [
            name,
            units,
            f"{found['pass_rate']:.0%}",
            f"{found['median_sweeps']} ({found['max_sweeps']})",
            found["false_passes"],
            found["overtravel"],
            sum(bool(unit.findings) for unit in study.outcomes),
            f"{(time.process_time() - began) / int(units):.1f}",
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
