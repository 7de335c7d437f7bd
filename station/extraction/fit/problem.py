"""The physical model laid over a set of samples: its traces, and their Jacobian in closed form."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from station.extraction.fit.prior import ParameterPrior, Parameters
from station.extraction.fit.samples import Samples
from station.extraction.initial.deembedding import line_factors, port_basis
from station.model.arrays import Complexes, Reals
from station.model.response import Pattern, sparse_port_columns

# Most of a smooth error, such as a calibration's, is absorbed by the fit and never shows in the residual.
# So that it is not taken for slopes, which would move M0, a misfit counts as very few independent values.
MISFIT_CORRELATION = 0.4
SHORT_MISFIT_CORRELATION = 0.05  # for a first guess, and where no design says what the slopes are

_FACTORS = np.array([[2j], [-2j], [2j]])
_PASSES = np.array([[2, 1, 0], [0, 1, 2]])  # how often each trace runs along each port's line


@dataclass(frozen=True, eq=False)
class State:
    """The model at one set of values. ``columns`` has shape (N + 2, 2, frequencies)."""

    values: Parameters
    columns: Complexes
    lines: Complexes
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
    is_clean: bool = False  # the sweep has shown that its only error is noise

    @classmethod
    def of(
        cls,
        prior: ParameterPrior,
        samples: Samples,
        damping: float = 0.0,
        misfit_correlation: float = MISFIT_CORRELATION,
    ) -> Problem:
        """With ``damping``, the samples are those of the same filter with that much more loss."""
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
            port_basis(offset, (offset[0], offset[-1])),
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
        columns = columns.transpose(1, 2, 0)
        lines = line_factors(values.ports, self.line_basis)
        traces = (_FACTORS * columns[[0, -1, -1], [0, 0, 1]] + [[1], [0], [1]]) * lines
        return State(values, columns, lines, traces, self.samples.traces - traces)

    def jacobian(self, state: State, weights: Reals) -> Reals:
        """A row for each unknown that is not held: the weighted traces' real and imaginary parts."""
        rows, terms = np.nonzero(self.prior.sigma.table)
        ports, port_terms = np.nonzero(self.prior.sigma.ports)
        by_entry = entry_derivatives(state, self.prior.pattern, weights)
        by_line = _PASSES[:, :, None] * (state.traces * weights)
        jacobian = np.empty((len(rows) + len(ports), *weights.shape), dtype=complex)
        np.multiply(by_entry[rows], self.entry_basis[terms, None], out=jacobian[: len(rows)])
        np.multiply(by_line[ports], self.line_basis[port_terms, None], out=jacobian[len(rows) :])
        return as_real_rows(jacobian)


def entry_derivatives(state: State, pattern: Pattern, weights: Reals) -> Complexes:
    """d(trace)/dM for each entry, weighted, with shape (entries, 3, frequencies).

    dA^-1 = -A^-1 dA A^-1, and both factors are among the two port columns.
    """
    first, second = np.array(pattern).T
    one, other = state.columns[first], state.columns[second]
    one[first != second] *= 2
    derivatives = np.empty((len(pattern), *weights.shape), dtype=complex)
    np.multiply(one, other, out=derivatives[:, ::2])
    derivatives[:, 1] = (one[:, 0] * other[:, 1] + one[:, 1] * other[:, 0]) / 2
    derivatives *= -_FACTORS * state.lines * weights
    return derivatives


def as_real_rows(traces: Complexes) -> Reals:
    """Each set of three traces as one real vector."""
    return np.ascontiguousarray(traces).reshape(*traces.shape[:-2], -1).view(float)
