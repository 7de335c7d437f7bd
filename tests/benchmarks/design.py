"""Time, memory and element solutions of synthesis and design, beside a general optimiser.

Run as ``python -m tests.benchmarks.design``. Each design runs in a process of its own, so that no
cache is warm. Memory is read with getrusage, which Windows lacks.
"""

import contextlib
import resource
import sys
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from station.files.spec import load_spec
from station.files.template import load_template
from station.model.entries import self_couplings
from station.model.geometry import Manufacture
from station.model.response import passband_grid
from station.model.spec import CouplingSpec
from station.synthesis import synthesise
from station.synthesis.relaxation import solve_m0
from station.waveguide.cascade import filter_return_loss_db, filter_s
from station.waveguide.design import design
from station.waveguide.design.cycles import design_cycles
from station.waveguide.design.dimensioning import find_dimensions
from station.waveguide.design.feasibility import checked_guide, sizing_tasks
from station.waveguide.elements.dimensions import LENGTH, Dimension, all_dimensions, with_dimensions
from station.waveguide.elements.scattering import solution_count
from tests.places import FIXTURES, SPECS

CASES = [("four-pole", False), ("eight-pole", True), ("eight-pole-buildable", False), ("eight-pole", False)]
NEAR_ENOUGH_DB = 0.3
ZERO_WEIGHT = 30  # makes a zero that is 2 MHz out count about as much as 1 dB of return loss
ZERO_RESIDUAL = 0.01
BUDGET_S = 60
ROW = "{:34}{:14}{:8.1f}{:10.0f}{:6.0f}{:7.2f}"


class SearchEndedError(Exception):
    """The optimiser has met the spec, or used its time."""


def effort():
    return np.array([time.process_time(), solution_count()])


def by_whole_design(spec, te10_only):
    """The template, the sweeps and the sensitivities too."""
    return design(spec, te10_only=te10_only).geometry


def by_bare_design(spec, te10_only):
    return by_whole_design(replace(spec, manufacture=Manufacture()), te10_only)


def by_dimensioning(spec, te10_only):
    return find_dimensions(spec, te10_only=te10_only, progress=lambda _: None).geometry


def by_optimiser(spec, te10_only):
    """Trust-region least squares on the same solver and its cache, from the first design cycle."""
    guide = checked_guide(spec)
    tasks, _ = sizing_tasks(spec, guide)
    start = next(design_cycles(spec, guide, tasks)).geometry
    free = [Dimension(task.entry, name) for task in tasks for name in task.free]
    free += [Dimension(entry, LENGTH) for entry in self_couplings(spec.order)]
    passband_hz = spec.band.frequency(passband_grid(16 * spec.order + 1))
    zeros_hz = [task.zero_hz for task in tasks if task.zero_hz]
    ripple, enough = (10 ** ((less - spec.return_loss_db) / 20) for less in (0, NEAR_ENOUGH_DB))
    tried, deadline = [], time.process_time() + BUDGET_S

    def residuals(sizes):
        geometry = with_dimensions(start, dict(zip(free, sizes, strict=True)))
        s = filter_s(geometry, [*passband_hz, *zeros_hz], te10_only=te10_only)
        reflection, leaks = np.abs(s[: len(passband_hz), 0, 0]), ZERO_WEIGHT * s[len(passband_hz) :, 1, 0]
        errors = np.concatenate([np.maximum(reflection - ripple, 0), leaks.real, leaks.imag])
        is_met = reflection.max() < enough and (np.abs(leaks) < ZERO_RESIDUAL).all()
        tried.append((0 if is_met else errors @ errors, geometry))
        if is_met or time.process_time() > deadline:
            raise SearchEndedError
        return errors

    first = np.array([all_dimensions(start)[dimension] for dimension in free])
    reach = 0.1 * guide.width_mm
    with contextlib.suppress(SearchEndedError):
        least_squares(residuals, first, bounds=(first - reach, first + reach), diff_step=1e-5)
    return min(tried, key=lambda attempt: attempt[0])[1]


def measured(method, name, te10_only):
    spec = load_spec(SPECS / f"{name}.toml")
    with threadpool_limits(1):
        start = effort()
        geometry = method(spec, te10_only)
        spent = effort() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    level_db = filter_return_loss_db(geometry, spec.band, te10_only=te10_only)
    return *spent, megabytes, level_db


def time_synthesis():
    spec = load_spec(SPECS / "eight-pole.toml")
    linear = replace(
        spec, couplings={key: CouplingSpec(each.zero_hz) for key, each in spec.couplings.items()}
    )
    dcm = load_template(FIXTURES / "templates" / "eight-pole.json").dcm
    for name, work in (
        ("linear couplings", lambda: synthesise(linear)),
        ("the Md of its posts and windows", lambda: solve_m0(dcm, spec.return_loss_db)),
    ):
        with threadpool_limits(1):
            seconds = np.median(timeit.repeat(work, timer=time.process_time, repeat=7, number=1))
        print(f"Eight-pole synthesis with {name}: {seconds:.3f} s")


def time_milled():
    print("Whole designs without and with fillets and screws")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name in ("four-pole-milled", "six-pole-milled"):
            bare, made = (
                pool.submit(measured, method, name, False).result()
                for method in (by_bare_design, by_whole_design)
            )
            print(
                f"  {name}: {bare[0]:.1f} s and {made[0]:.1f} s ({made[0] / bare[0]:.1f}), {made[2]:.0f} MB"
            )


def main():
    time_synthesis()
    time_milled()
    methods = {"whole design": by_whole_design, "dimensions": by_dimensioning, "optimiser": by_optimiser}
    print(f"{'':48}{'CPU s':>8}{'solutions':>10}{'MB':>6}{'dB':>7}")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name, te10_only in CASES:
            for label, method in methods.items():
                figures = pool.submit(measured, method, name, te10_only).result()
                case = f"{name}, {'TE10 only' if te10_only else 'multi-mode'}"
                print(ROW.format(case, label, *figures), flush=True)


if __name__ == "__main__":
    main()
