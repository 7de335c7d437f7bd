"""Extraction beside scikit-rf's VectorFitting on the public files, and on a very long sweep.

Run as ``python -m tests.benchmarks.extraction``. Times are processor times, the best of five.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for both contenders

import json
import time
import tracemalloc
import warnings

import numpy as np
from skrf.vectorFitting import VectorFitting

from station.extraction import extract
from station.extraction.fit.posterior import posterior_about
from station.extraction.fit.prior import SLOPE
from station.extraction.fit.samples import Samples
from station.extraction.report import describe
from station.extraction.selection.multistart import Estimate, fit_folded
from station.extraction.selection.parsimony import without
from station.files.template import load_template
from station.files.touchstone import read_sweep
from station.model.band import Band
from station.model.sweep import Sweep
from station.simulation.unit import SimulatedUnit, UnitSettings, default_frequencies, default_screws
from tests.places import FIXTURES, NO_PUBLIC_DATA, SHARED


def timed(work, *arguments, **options):
    times = []
    for _ in range(5):
        start = time.process_time()
        result = work(*arguments, **options)
        times.append(time.process_time() - start)
    return result, min(times)


def vector_fitting(network, order):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it may not converge, or not be passive
        VectorFitting(network).vector_fit(n_poles_real=0, n_poles_cmplx=order + 2)


def without_slopes(sweep, order, zeros, center_hz, bandwidth_hz):
    """The extraction with every slope held at zero, as the public MVF has them."""
    fit = fit_folded(Samples.of(sweep, Band(center_hz, bandwidth_hz), order), order, zeros).fit
    level = without(fit, np.s_[:, SLOPE], 0)[0]
    return describe(sweep, Estimate(level), posterior_about(level), [], is_folded=True)


def public_files():
    print(f"{'file':32}{'fit_rms':>9}{'/ peer':>8}{'no slopes':>11}{'ours ms':>9}{'skrf ms':>9}{'ratio':>7}")
    errors, level_errors, ratios = [], [], []
    for entry in json.loads((SHARED / "filters" / "index.json").read_text(encoding="utf-8")):
        sweep = read_sweep(SHARED / "filters" / entry["file"])
        given = {key: entry[key] for key in ("order", "zeros", "center_hz", "bandwidth_hz")}
        found, ours = timed(extract, sweep, **given)
        near = np.abs(Band(entry["center_hz"], entry["bandwidth_hz"]).omega(sweep.frequency_hz)) <= 3.5
        _, theirs = timed(
            vector_fitting, Sweep(sweep.frequency_hz[near], sweep.s[near]).to_network(), entry["order"]
        )
        errors.append(found.fit_rms / entry["peer_rms_real"])
        level_errors.append(without_slopes(sweep, **given).fit_rms / entry["peer_rms_real"])
        ratios.append(ours / theirs)
        print(
            f"{entry['file']:32}{found.fit_rms:9.5f}{errors[-1]:8.2f}{level_errors[-1]:11.2f}"
            f"{1e3 * ours:9.0f}{1e3 * theirs:9.0f}{ratios[-1]:7.2f}"
        )
    print(f"{'median':41}{np.median(errors):8.2f}{np.median(level_errors):11.2f}{np.median(ratios):25.2f}")


def with_templates():
    print(f"\n{'template, detuned by 1':32}{'first ms':>9}{'after a small move':>20}")
    for name in ("four-pole", "eight-pole", "triplets"):
        template = load_template(FIXTURES / "templates" / f"{name}.json")
        frequency_hz, times = default_frequencies(template), []
        for seed in range(5):
            unit = SimulatedUnit(template, default_screws(template), UnitSettings(seed=seed))
            found, first = timed(extract, unit.measure(frequency_hz), template)
            unit.move_to({screw.name: 0.08 for screw in unit.screws})
            times.append((first, timed(extract, unit.measure(frequency_hz), template, previous=found)[1]))
        first, later = 1e3 * np.median(times, axis=0)
        print(f"{name:32}{first:9.0f}{later:20.0f}")


def long_sweep():
    template = load_template(FIXTURES / "templates" / "eight-pole.json")
    sweep = SimulatedUnit(template).measure(np.linspace(*template.band.frequency([-3, 3]), 100_001))
    _, seconds = timed(extract, sweep, template)
    tracemalloc.start()
    extract(sweep, template)
    print(f"\n100,001 points: {seconds:.2f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB at the peak")
    tracemalloc.stop()


if __name__ == "__main__":
    public_files() if (SHARED / "filters").is_dir() else print(NO_PUBLIC_DATA)
    with_templates()
    long_sweep()
