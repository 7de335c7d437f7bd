"""Whether a golden unit's template tunes its siblings, and whether each topology extracts and tunes.

Run as ``python -m tests.benchmarks.templates [UNITS] [START]``. START is a simulated start, like screws-out.
"""

import sys

import numpy as np

import station
from station.simulation.unit import DirectAnalyser, SimulatedUnit, UnitSettings, default_screws
from station.synthesis import template_from_sweep
from tests.extraction.units import stored
from tests.synthesis.test_golden_unit import swept
from tests.synthesis.test_topologies import KINDS, with_zeros


def tuned(design, template, settings):
    """The sweeps that one unit of the design takes to pass the template; NaN if it does not."""
    screws = default_screws(design, settings)
    unit = SimulatedUnit(design, screws, settings)
    try:
        result = station.tune(template, DirectAnalyser(unit, unit.usual_frequencies), unit, screws)
    except station.StationError:
        return np.nan
    return result.sweeps if result.passed else np.nan


def row(name, design, template, units, start):
    sweeps = np.array([tuned(design, template, UnitSettings(seed=10 + k, start=start)) for k in range(units)])
    passed = sweeps[np.isfinite(sweeps)]
    median = f"{np.median(passed):g}" if passed.size else "-"
    print(f"| {name} | {passed.size} of {units} | {median} |", flush=True)


def golden_designs():
    q = "resonators.unloaded_q = 4000"
    yield "inline six-pole", with_zeros(6, q, []).template
    yield "two triplets", with_zeros(6, f'cross_couplings = ["1-3", "4-6"]\n{q}', (-1.8, 1.5)).template
    yield "dispersive four-pole", stored("four-pole")


def main(units=20, start="detuned"):
    print("| Template | Passed | Median sweeps |\n| --- | --- | --- |")
    for name, design in golden_designs():
        sweep, truth = swept(design)
        cross = design.dcm.cross_couplings
        golden = template_from_sweep(sweep, name, order=design.order, band=design.band, cross_couplings=cross)
        error = max(abs(golden.template.m0[entry] - value) for entry, value in truth.items())
        row(f"golden {name} (M0 within {error:.3f})", design, golden.template, int(units), start)
    for name, kind in KINDS.items():
        design = with_zeros(*kind).template
        row(name, design, design, int(units), start)


if __name__ == "__main__":
    main(*sys.argv[1:])
