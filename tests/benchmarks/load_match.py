"""How well a sweep of a unit both ways shows the load match that a one-path analyser left in it.

Usage: python -m tests.benchmarks.load_match [UNITS [FIRST_SEED]]
"""

import sys

import numpy as np

from station.acceptance import as_specified
from tests.acceptance.benches import into_a_load, outcome


def main(units="200", first="0"):
    shares, left, verdicts = [], [], []
    for seed in range(int(first), int(first) + int(units)):
        good = bool(seed % 2)
        unit, sweep = into_a_load(seed, good)
        corrected = as_specified(sweep, unit.template)
        inside = np.abs(unit.template.band.omega(unit.frequency_hz)) <= 1
        read, true = (np.abs(s[inside]).max(axis=0) for s in (corrected.s, unit.s))
        shares.append(np.abs(read - true).diagonal().max() / (corrected.load_match * true[1, 0] ** 2))
        left.append(-20 * np.log10(corrected.load_match))
        found = outcome(sweep, unit.template)
        verdicts.append("refused" if found not in ("pass", "fail") else (found == "pass") == good)
    print(
        "error over what was allowed for, median, 99% and most:", np.quantile(shares, [0.5, 0.99, 1]).round(2)
    )
    print("load match left in dB, quartiles:", np.quantile(left, [0.25, 0.5, 0.75]).round(1))
    print(f"{verdicts.count(True)} right, {verdicts.count('refused')} refused, {verdicts.count(False)} wrong")


if __name__ == "__main__":
    main(*sys.argv[1:])
