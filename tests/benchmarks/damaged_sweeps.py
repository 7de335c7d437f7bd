"""Verdicts on good and bad units through sound and faulty benches: how many are right, refused and wrong.

Usage: python -m tests.benchmarks.damaged_sweeps [UNITS] [BENCH ...]
"""

import sys

from tests.acceptance.benches import FAULTS, SOUND, damaged, on_a_sound_bench


def tally(outcomes, right):
    wrong = [seed for seed, outcome in enumerate(outcomes) if outcome in {"pass", "fail"} - {right}]
    refused = len(outcomes) - outcomes.count(right) - len(wrong)
    return f"{outcomes.count(right):3} {right}, {refused:3} refused, {len(wrong)} wrong {wrong or '':}"


def main(units="100", *names):
    seeds = range(int(units))
    for name in names or [*SOUND, *FAULTS]:
        if name in SOUND:
            print(f"{name:25} good: {tally([on_a_sound_bench(name, seed) for seed in seeds], 'pass')}")
        else:
            good, bad = ([damaged(name, seed, good) for seed in seeds] for good in (True, False))
            print(f"{name:25} good: {tally(good, 'pass'):42} bad: {tally(bad, 'fail')}")


if __name__ == "__main__":
    main(*sys.argv[1:])
