"""What a sweep shows before any topology is assumed: the port lines, and a rational response."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from station.extraction.fit.error_boxes import PORT_TERMS, line_factors, port_basis
from station.extraction.fit.samples import WINDOW, Samples
from station.extraction.initial.deembedding import deembed, delay_from_det_s, delay_from_reflections
from station.model.arrays import Complexes, Reals
from station.model.traces import from_traces
from station.network.mvf import RationalModel, vector_fit


@dataclass(frozen=True, eq=False)
class DeembeddedFit:
    """``samples`` have the lines removed. ``error`` is about the least that a fit with N poles can have."""

    samples: Samples
    ports: Reals
    rational: RationalModel
    zeros: Complexes
    error: float

    @classmethod
    def of(cls, samples: Samples, order: int, zeros: int, guess: Reals) -> DeembeddedFit:
        if not samples.measured[0]:
            return cls.of(samples.flipped(), order, zeros, guess[::-1]).flipped()
        ports, poles, error = deembed(samples, order, guess)
        lines = line_factors(ports, port_basis(samples.offset))
        bare = replace(samples, traces=samples.traces / lines)
        emphasis = stopband_emphasis(samples, error)
        degree = min(zeros + 1, order)  # one more root, far out, takes up the tilt of the couplings
        rational = vector_fit(
            bare.omega, from_traces(bare.traces), order, degree, poles=poles, emphasis=emphasis
        )
        if not samples.measured[2]:
            rational = rational.with_implied_s22(bare.omega)
        return cls(bare, ports, rational, rational.zeros[np.argsort(np.abs(rational.zeros))[:zeros]], error)

    @cached_property
    def transversal(self) -> Complexes:
        return self.rational.transversal()

    @property
    def loss(self) -> float:
        """That of a typical resonator."""
        return max(float(np.median(-np.diag(self.transversal)[1:-1].imag)), 1e-6)

    def flipped(self) -> DeembeddedFit:
        return replace(
            self, samples=self.samples.flipped(), ports=self.ports[::-1], rational=self.rational.flipped()
        )


def deembedded_fits(
    samples: Samples, order: int, zeros: int, ports: Reals | None = None
) -> Iterator[DeembeddedFit]:
    """De-embed and vector-fit the ``samples``, lazily, over one span after another.

    Each fit has ``order`` poles and this many transmission ``zeros``. A wide span takes in far-detuned
    resonators, and a narrow one shuts out spurious resonances. A sweep too narrow to show the lines' delay at
    its ends gets two more guesses at it. ``ports`` are the error boxes of an earlier sweep, which the first
    fit starts from.
    """

    def within(reach: float) -> Samples:
        near = samples.select(np.abs(samples.omega) <= reach)
        return (near if len(near.omega) >= least_points(order) else samples).thinned(100 + 14 * order)

    usual = within(4.0)
    yield DeembeddedFit.of(
        usual, order, zeros, delay_from_reflections(usual, bent=False) if ports is None else ports
    )
    for reach, bent in ((WINDOW, True), (2.2, False)):
        yield DeembeddedFit.of(within(reach), order, zeros, delay_from_reflections(within(reach), bent=bent))
    if samples.is_narrow:
        if samples.measured.all():
            yield DeembeddedFit.of(usual, order, zeros, delay_from_det_s(samples, order))
        yield DeembeddedFit.of(usual, order, zeros, np.zeros((2, PORT_TERMS)))


def least_points(order: int) -> int:
    """About three for each pole, and some for the lines."""
    return 3 * order + 8


def stopband_emphasis(samples: Samples, error: float) -> Reals:
    """Weights that make the error of S21 relative where it is weak, down to the noise."""
    relative = np.sqrt(samples.floor**2 + 0.01 * samples.transmitted_power)
    return 1 / np.minimum(relative, error + samples.floor)
