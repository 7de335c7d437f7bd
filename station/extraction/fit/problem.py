"""The physical model laid over a set of samples: its traces, and their Jacobian in closed form."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from station.extraction.fit.error_boxes import ErrorBoxes, port_basis
from station.extraction.fit.prior import ParameterPrior, Parameters
from station.extraction.fit.samples import Samples
from station.model.arrays import Complexes, Reals
from station.model.response import (
    Pattern,
    driven_columns,
    scattering_traces,
    sparse_port_columns,
    trace_sensitivities,
)

# Most of a smooth error, such as a calibration's, is absorbed by the fit and never shows in the residual.
# So that it is not taken for slopes, which would move M0, a misfit counts as very few independent values.
MISFIT_CORRELATION = 0.4  # share of the sweep; 15 independent values in three complex traces
SHORT_MISFIT_CORRELATION = 0.05  # for a first guess, and where no design says what the slopes are


@dataclass(frozen=True, eq=False)
class State:
    """The model at one set of values. ``columns`` are those of A^-1 as the error boxes drive them."""

    values: Parameters
    columns: Complexes
    boxes: ErrorBoxes
    traces: Complexes
    residual: Complexes


@dataclass(frozen=True, eq=False)
class Problem:
    prior: ParameterPrior
    samples: Samples
    omega: Complexes
    design_md: Complexes
    entry_basis: Complexes
    line_basis: Complexes
    misfit_correlation: float  # the share of the sweep over which a misfit is taken to keep its value
    allowance: float = 0.0  # a misfit to allow for, rms in S, though none shows

    @classmethod
    def of(
        cls,
        prior: ParameterPrior,
        samples: Samples,
        damping: float = 0.0,
        misfit_correlation: float = MISFIT_CORRELATION,
    ) -> Problem:
        """With ``damping``, the samples are those of the same filter with that much more loss."""
        if not samples.measured.all():
            prior = prior.without_thru()
        omega, offset = samples.omega.astype(complex) - 1j * damping, samples.offset
        design_md = np.zeros((len(prior.entries), len(omega)), dtype=complex)
        for entry, curve in prior.design.md.items():
            row = prior.entries.index(entry)
            design_md[row] = curve(samples.omega)
            if damping:
                design_md[row] -= 1j * damping * curve.derivative(samples.omega)
        entry_basis = np.array([np.ones_like(omega), omega, omega**2, omega**3, np.full_like(omega, -1j)])
        return cls(
            prior,
            samples,
            omega,
            design_md,
            entry_basis,
            port_basis(offset),
            misfit_correlation,
        )

    @cached_property
    def common_errors(self) -> Reals:
        return self.prior.common_errors(self.samples.band)

    def with_stray(self, entry: str) -> Problem:
        design_md = np.vstack([self.design_md, np.zeros_like(self.omega)])
        return replace(self, prior=self.prior.with_stray(entry), design_md=design_md)

    def evaluate(self, values: Parameters) -> State:
        entries = self.design_md + values.table @ self.entry_basis
        columns = sparse_port_columns(self.prior.order, self.prior.pattern, entries, self.omega)
        bare, boxes = scattering_traces(columns), ErrorBoxes.of(values.ports, self.line_basis)
        if boxes.echoes is not None:
            columns = driven_columns(columns, boxes.incident_waves(bare))
        traces = boxes.embed(bare)
        residual = (self.samples.traces - traces) * self.samples.measured[:, None]
        return State(values, columns, boxes, traces, residual)

    def jacobian(self, state: State, weights: Reals) -> Reals:
        """A row for each unknown that is not held: the weighted traces' real and imaginary parts."""
        rows, terms = np.nonzero(self.prior.sigma.table)
        by_entry = entry_derivatives(state, self.prior.pattern, weights)
        by_port = [
            state.boxes.derivatives(state.traces, port, np.flatnonzero(sigmas))
            for port, sigmas in enumerate(self.prior.sigma.ports)
        ]
        jacobian = np.empty((len(rows) + sum(map(len, by_port)), *weights.shape), dtype=complex)
        np.multiply(by_entry[rows], self.entry_basis[terms, None], out=jacobian[: len(rows)])
        np.multiply(np.concatenate(by_port), weights, out=jacobian[len(rows) :])
        return as_real_rows(jacobian)


def entry_derivatives(state: State, pattern: Pattern, weights: Reals) -> Complexes:
    """d(trace)/dM for each entry as the analyser sees it, weighted, with shape (entries, 3, frequencies)."""
    return trace_sensitivities(state.columns, pattern, state.boxes.lines * weights)


def as_real_rows(traces: Complexes) -> Reals:
    """Each set of three traces as one real vector."""
    return np.ascontiguousarray(traces).reshape(*traces.shape[:-2], -1).view(float)
