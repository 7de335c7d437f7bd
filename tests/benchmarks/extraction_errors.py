"""How near extraction comes to the known errors of simulated units, and how honest its uncertainties are.

Run as ``python -m tests.benchmarks.extraction_errors``; it takes a few minutes, or less with UNITS=5.
"""

import os

import numpy as np

from station.extraction import ExtractionError, extract
from station.simulation.unit import SimulatedUnit, UnitSettings, default_frequencies
from tests.extraction.units import all_pole, stored, with_adapters

UNITS = int(os.environ.get("UNITS", 20))
CONDITIONS = {
    "+-0.1, noise only": {"detuning": 0.1, "calibration_error_db": -np.inf},
    "+-1": {"detuning": 1},
    "+-3": {"detuning": 3},
}


def row(template, settings):
    worst, scores, unseen, refused, reversed_ = [], [], 0, 0, 0
    for seed in range(UNITS):
        unit = SimulatedUnit(template, settings=UnitSettings(seed=seed, **settings))
        try:
            found = extract(unit.measure(default_frequencies(template)), template)
        except ExtractionError:
            refused += 1
            continue
        errors = {entry: abs(found.deviation[entry] - true) for entry, true in unit.true_offsets().items()}
        seen = [error for entry, error in errors.items() if entry not in found.unseen]
        worst += [max(seen)] if seen else []
        scores += [error / found.uncertainty[entry] for entry, error in errors.items()]
        unseen += len(found.unseen)
        reversed_ += found.reversed
    shares = (
        f"{np.mean(np.less(scores, 1)):.0%} | {np.mean(np.less(scores, 2)):.0%} | {unseen / len(scores):.0%}"
    )
    return f"{np.median(worst):.4f} | {max(worst):.3f} | {shares} | {refused} | {reversed_}"


def behind_adapters(template, delays_ns):
    """Adapters of 25 to 30 dB, this far from the filter: the outer entries' error, and how many are found."""
    worst, found_count = [], 0
    frequency_hz, last = default_frequencies(template), template.order
    for seed in range(UNITS):
        random = np.random.default_rng(seed)
        unit = SimulatedUnit(template, settings=UnitSettings(seed=seed, detuning=0.1, port_delay_ns=0))
        adapters = random.uniform(25, 30, 2), random.uniform(*delays_ns, 2), random.uniform(0, 2 * np.pi, 2)
        found = extract(with_adapters(unit.measure(frequency_hz), *adapters), template)
        true = unit.true_offsets()
        worst.append(
            max(abs(found.deviation[it] - true[it]) for it in ("S-1", "1-1", f"{last}-{last}", f"{last}-L"))
        )
        found_count += sum("adapter_delay_ns" in port for port in found.ports.summary())
    return f"{np.median(worst):.4f} | {max(worst):.3f} | {found_count / (2 * UNITS):.0%}"


if __name__ == "__main__":
    print("| Filter | Detuning | Median | Worst | Within 1 sigma | 2 sigma | Unseen | Refused | Reversed |")
    for template in [*map(stored, ("four-pole", "linear", "eight-pole", "triplets")), all_pole(16)]:
        for condition, settings in CONDITIONS.items():
            print(f"| {template.name} | {condition} | {row(template, settings)} |", flush=True)
    print("\n| Filter | Adapters' distance (ns) | Median | Worst | Found |")
    for template in map(stored, ("four-pole", "linear")):
        for delays_ns in ((0.1, 0.5), (0.5, 1), (1, 3)):
            print(f"| {template.name} | {delays_ns} | {behind_adapters(template, delays_ns)} |", flush=True)
