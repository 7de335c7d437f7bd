"""The processor time of whole commands, from the start of Python, beside the import of NumPy.

Run as ``python -m tests.benchmarks.startup``. Each is the best of five, by getrusage, which Windows lacks.
"""

import os
import resource
import subprocess
import sys
import tempfile

from tests.places import FIXTURES, ROOT

SWEEP = [FIXTURES / "samples/four-pole-tuned.s2p", "--template", FIXTURES / "templates/four-pole.json"]
COMMANDS = [["--help"], ["extract", *SWEEP], ["verify", *SWEEP]]


def spent_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def best_s(*arguments):
    times = []
    for _ in range(5):
        start = spent_s()
        subprocess.run([sys.executable, *arguments], cwd=ROOT, check=True, capture_output=True)
        times.append(spent_s() - start)
    return min(times)


def main():
    with tempfile.TemporaryDirectory() as data:
        os.environ.update(STATION_DATA=data, OPENBLAS_NUM_THREADS="1")
        os.environ.pop("STATION_DATABASE", None)
        baseline = best_s("-c", "import numpy")
        print(f"{'import numpy':20}{baseline:6.2f} s")
        for command in COMMANDS:
            seconds = best_s("-m", "station", *command)
            print(f"station {command[0]:12}{seconds:6.2f} s{seconds / baseline:6.1f} times")


if __name__ == "__main__":
    main()
