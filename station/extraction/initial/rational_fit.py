"""What a sweep shows before any topology is assumed: the port lines, and a rational response."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from station.extraction.fit.samples import WINDOW, Samples
from station.extraction.initial.deembedding import (
    PORT_TERMS,
    find_ports,
    line_factors,
    port_basis,
    rough_ports,
    wound_ports,
)
from station.model.arrays import Complexes, Reals
from station.network.mvf import RationalModel, from_traces, vector_fit


@dataclass(frozen=True, eq=False)
class Outline:
    """``samples`` have the lines removed. ``error`` is about the least that a fit with N poles can have."""

    samples: Samples
    ports: Reals
    rational: RationalModel
    zeros: Complexes
    error: float

    @classmethod
    def of(cls, samples: Samples, order: int, zeros: int, guess: Reals) -> Outline:
        ports, poles, error = find_ports(samples, order, guess)
        offset = samples.offset
        lines = line_factors(ports, port_basis(offset, (offset[0], offset[-1])))
        bare = replace(samples, traces=samples.traces / lines)
        emphasis = stopband_emphasis(samples, error)
        degree = min(zeros + 1, order)  # one more root, far out, takes up the tilt of the couplings
        rational = vector_fit(
            bare.omega, from_traces(bare.traces), order, degree, poles=poles, emphasis=emphasis
        )
        return cls(bare, ports, rational, rational.zeros[np.argsort(np.abs(rational.zeros))[:zeros]], error)

    @cached_property
    def transversal(self) -> Complexes:
        return self.rational.transversal()

    @property
    def loss(self) -> float:
        """That of a typical resonator."""
        return max(float(np.median(-np.diag(self.transversal)[1:-1].imag)), 1e-6)

    def flipped(self) -> Outline:
        return replace(
            self, samples=self.samples.flipped(), ports=self.ports[::-1], rational=self.rational.flipped()
        )


def outlines(samples: Samples, order: int, zeros: int, ports: Reals | None = None) -> Iterator[Outline]:
    """One outline after another, each by a view that may succeed where the last did not.

    A wide view takes in far-detuned resonators; a narrow one shuts out spurious resonances.
    A sweep too narrow to show the lines' delay at its ends gets two more guesses at it.
    ``ports`` are those of an earlier sweep, which the first view starts from.
    """

    def view(reach: float) -> Samples:
        near = samples.select(np.abs(samples.omega) <= reach)
        return (near if len(near.omega) >= least_points(order) else samples).thinned(100 + 14 * order)

    usual = view(4.0)
    yield Outline.of(usual, order, zeros, rough_ports(usual, bent=False) if ports is None else ports)
    for reach, bent in ((WINDOW, True), (2.2, False)):
        yield Outline.of(view(reach), order, zeros, rough_ports(view(reach), bent=bent))
    if samples.is_narrow:
        yield Outline.of(usual, order, zeros, wound_ports(samples, order))
        yield Outline.of(usual, order, zeros, np.zeros((2, PORT_TERMS)))


def least_points(order: int) -> int:
    return 3 * order + 8


def stopband_emphasis(samples: Samples, error: float) -> Reals:
    """Weights that make the error of S21 relative where it is weak, down to the noise."""
    relative = np.sqrt(samples.floor**2 + 0.01 * samples.transmitted_power)
    return 1 / np.minimum(relative, error + samples.floor)
