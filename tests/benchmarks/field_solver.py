"""The field solver's accuracy, and its speed beside a finite-difference model.

Run as ``python -m tests.benchmarks.field_solver``.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from station.synthesis.inverter import inverter
from station.waveguide.elements.scattering import element_gsm, element_s
from station.waveguide.solver.modes import guide_modes
from tests.places import SHARED
from tests.waveguide.grid_model import extrapolated_gsm
from tests.waveguide.shapes import WR75, iris, post, reference_rows, window

RANDOM = np.random.default_rng(0)
MODES = guide_modes(WR75, 3.1)
CASES = [
    (window(1, 8.954), 11e9, (16, 24)),
    (iris(1, 19.05, 3.25, 9.4, 3.308), 11e9, (12, 16)),
    (post(1.5, 3, 5.912), 12e9, (12, 16)),
]


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def new_element_seconds(element, frequency_hz):
    """The median over geometries that have not been solved before."""
    *fixed, last = element.dimensions.values()
    make = {"window": window, "resonant-iris": iris, "post": post}[element.kind]
    shapes = [make(*fixed, last + step) for step in RANDOM.uniform(0, 0.02, 15)]
    return np.median([timed(element_gsm, shape, WR75, frequency_hz, MODES)[1] for shape in shapes])


def against_the_table():
    print("Largest difference from the reference table")
    errors = {}
    for element, frequency_hz, *expected in reference_rows():
        found = np.ravel(inverter(element_s(element, WR75, frequency_hz)))
        errors.setdefault(element.kind, []).append(np.abs(found - expected))
    for kind, rows in errors.items():
        print("  {:14} K {:.6f}   phi {:.6f}".format(kind, *np.max(rows, axis=0)))


def against_the_grid():
    for element, frequency_hz, cells in CASES:
        ours = element_gsm(element, WR75, frequency_hz, MODES)[:, 0]
        finer = element_gsm(element, WR75, frequency_hz, MODES, refinement=2)[:, 0]
        grid, grid_seconds = timed(extrapolated_gsm, element, WR75, frequency_hz, MODES, *cells)
        k = [
            inverter(np.array([[[r, t], [t, r]]]))[0][0] for r, t in (s[:, 0, 0] for s in (ours, finer, grid))
        ]
        single = new_element_seconds(element, frequency_hz)
        band = new_element_seconds(element, np.linspace(-3e8, 3e8, 201) + frequency_hz)
        print(f"{element.kind} {list(element.dimensions.values())} at {frequency_hz / 1e9:g} GHz")
        print("  K {:.5f}, at twice the resolution {:.5f}, on the grid {:.5f}".format(*k))
        print(
            f"  largest difference among {len(MODES)} modes: {np.abs(ours - finer).max():.0e} from twice the"
        )
        print(f"    resolution, {np.abs(ours - grid).max():.0e} from the grid")
        print(f"  {1e3 * single:.1f} ms for one frequency, {1e3 * band:.1f} ms for 201 over 600 MHz")
        print(f"  the grid takes {grid_seconds:.1f} s for one, {grid_seconds / single:.0f} times as long")


if __name__ == "__main__":
    with threadpool_limits(1):
        if SHARED.is_dir():
            against_the_table()
        against_the_grid()
