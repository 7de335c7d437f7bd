"""The physical model as a vector of unknowns, with what is believed of each before the sweep is seen."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from station.extraction.fit.error_boxes import ECHO, ECHO_SHAPE, PORT_TERMS, THRU, echo_sigmas, port_sigmas
from station.model.arrays import Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.entries import entry_nodes
from station.model.response import Pattern

# An entry is its design Md + CONSTANT + SLOPE Omega + CURVATURE Omega^2 + CUBIC Omega^3 - j LOSS.
CONSTANT, SLOPE, CURVATURE, CUBIC, LOSS = range(5)
TERMS = 5

# The priors, in M0. They state what is assumed of real filters.
DETUNING_SIGMA = 1.5  # extraction is meant for units detuned by up to twice this
COUPLING_SIGMA = 0.15  # three times a machined coupling's error, to leave room for its screw
STRAY_SIGMA = 0.05  # a leak as strong as a weak cross coupling
IMPLAUSIBLE_COUPLING_ERROR = 0.2  # an error that a machined coupling seldom has
DETUNED = 0.5  # from this detuning, a resonance may be narrow or far from the band
UNINFORMATIVE_SIGMA = 5.0  # several times any entry of a normalised matrix
_LEAST_SLOPING_PART = 0.2  # a weak coupling may be the difference of electric and magnetic ones so large
_CROSS_COUPLING = 0.4  # those of the public filters run from 0.01 to 0.45
_OWN_SLOPE = 0.025  # the slope that a coupling has from its own shape, however narrow the band
_WIDE_BAND = 0.05  # fractional; in a narrower band, a folded fit's bends count only in its uncertainty
_CURVE_SAMPLES = 33  # ample for a spline through a cubic
NEGLIGIBLE = 1e-6  # in S or in M: the rounding of a file with six digits
_LEVEL = Dispersion.linear(0)


@dataclass(frozen=True, eq=False)
class Parameters:
    """A number for each unknown: ``table`` has a row for each entry, and ``ports`` one for each port."""

    table: Reals
    ports: Reals

    @classmethod
    def of(cls, vector: Reals) -> Parameters:
        return cls(vector[: -2 * PORT_TERMS].reshape(-1, TERMS), vector[-2 * PORT_TERMS :].reshape(2, -1))

    @property
    def vector(self) -> Reals:
        return np.concatenate([self.table.ravel(), self.ports.ravel()])

    def with_entry(self, constant: float) -> Parameters:
        return Parameters(np.vstack([self.table, constant * np.eye(1, TERMS)]), self.ports)


@dataclass(frozen=True, eq=False)
class ParameterPrior:
    """A topology with a Gaussian prior. An unknown whose ``sigma`` is zero is held.

    A slope and a cross coupling can give the same response, and an unobservable resonator gives none.
    The prior settles what the sweep cannot, and yields wherever the sweep does speak.
    """

    design: Dcm
    entries: tuple[str, ...]  # the design's, then any strays
    mean: Parameters
    sigma: Parameters
    population_sigma: Parameters  # over all units; empirical Bayes rescales it to suit one

    @classmethod
    def near(cls, design: Dcm, band: Band) -> ParameterPrior:
        """A unit built to this design."""
        sigma = np.zeros((len(design.m0), TERMS))
        natural = band.fractional / 2  # the slope of a coupling that goes as the frequency
        for row, (entry, value) in zip(sigma, design.m0.items(), strict=True):
            first, second = entry_nodes(entry, design.order)
            if first == second:  # a slope here would only rescale the resonator's other entries
                row[:LOSS] = DETUNING_SIGMA, 0, natural / 2, 8 * natural**2
            else:
                size = max(abs(value), _LEAST_SLOPING_PART)
                slope = 0.05 * abs(design.slopes.get(entry, 0.0)) + natural * size / 2
                row[:CUBIC] = COUPLING_SIGMA, slope, 4 * natural * (slope + 5 * natural * size)
        prior = cls._of(design, band, sigma)
        # A unit may lack all of its design's curvature, but a search given that freedom diverges.
        population_sigma = prior.population_sigma.table.copy()
        for row, entry in zip(population_sigma, design.m0, strict=True):
            row[CURVATURE] += abs(np.mean(design.md.get(entry, _LEVEL)([-1.0, 1.0])))
        return replace(prior, population_sigma=replace(prior.population_sigma, table=population_sigma))

    @classmethod
    def unknown(cls, start: Dcm, band: Band) -> ParameterPrior:
        """A filter of which only the form is known. Its main line may slope, and a wide band bend it."""
        sigma, natural = np.zeros((len(start.m0), TERMS)), band.fractional / 2
        for row, entry in zip(sigma, start.m0, strict=True):
            first, second = entry_nodes(entry, start.order)
            row[[CONSTANT, SLOPE]] = UNINFORMATIVE_SIGMA, (_OWN_SLOPE + natural / 2) * (second - first == 1)
            if second - first > 1:
                row[CONSTANT] = _CROSS_COUPLING
        prior = cls._of(start.with_m0(dict.fromkeys(start.cross_couplings, 0.0)), band, sigma)
        return prior.with_bends(band) if band.fractional > _WIDE_BAND else prior

    @classmethod
    def _of(cls, design: Dcm, band: Band, sigma: Reals) -> ParameterPrior:
        mean = Parameters(np.zeros_like(sigma), np.zeros((2, PORT_TERMS)))
        mean.table[:, CONSTANT] = list(design.m0.values())
        sigmas = Parameters(sigma, port_sigmas(band))
        prior = cls(design, tuple(design.m0), mean, sigmas, sigmas)
        sigma[prior.resonators, LOSS] = UNINFORMATIVE_SIGMA
        return prior

    @property
    def order(self) -> int:
        return self.design.order

    @cached_property
    def pattern(self) -> Pattern:
        return tuple(entry_nodes(entry, self.order) for entry in self.entries)

    @cached_property
    def resonators(self) -> list[int]:
        """The rows of the self-couplings, from the first resonator to the last."""
        return [self.pattern.index((node, node)) for node in range(1, self.order + 1)]

    @cached_property
    def kinds(self) -> Reals:
        """A row each for detunings, couplings, slopes and bends, with a one for each unknown of that kind."""
        tables = np.zeros((4, *self.sigma.table.shape))
        tables[1, : len(self.design.m0), CONSTANT] = 1
        tables[:2, self.resonators, CONSTANT] = [[1], [0]]
        tables[2, :, SLOPE] = tables[3, :, CURVATURE] = tables[3, :, CUBIC] = 1
        tables[:2] *= self.has_design
        return np.array([Parameters(table, np.zeros_like(self.sigma.ports)).vector for table in tables])

    def common_errors(self, band: Band) -> Reals:
        """Errors that a whole filter shares, one to a row, each at one standard deviation.

        Couplings of one kind rise with frequency alike, and resonators of one kind stray alike from
        the law that Omega assumes. A design that has its own Md already holds most of that.
        """
        natural = band.fractional / 2
        tables = np.zeros((3, *self.sigma.table.shape))
        unknown = [0.1 if entry in self.design.md else 1 for entry in self.entries]
        tables[0, :, SLOPE] = 2 * natural * self.mean.table[:, CONSTANT] * unknown
        tables[1, self.resonators, CURVATURE] = natural
        tables[2, self.resonators, CUBIC] = 8 * natural**2
        return np.array([Parameters(table, 0 * self.sigma.ports).vector for table in tables])

    def with_bends(self, band: Band, *, of_couplings: bool = False) -> ParameterPrior:
        """With resonators, and perhaps couplings, that are not quite linear in Omega, as lines are not."""
        table, natural = self.sigma.table.copy(), band.fractional / 2
        table[self.resonators, CURVATURE:LOSS] = natural / 8, natural**2
        if of_couplings:  # one between quarter-wave lines goes as 1 / sin, so it curves by about this much
            table[np.diff(self.pattern).ravel() == 1, CURVATURE] = natural**2
        sigma = Parameters(table, self.sigma.ports)
        return replace(self, sigma=sigma, population_sigma=sigma)

    def with_stray(self, entry: str) -> ParameterPrior:
        sigma, population_sigma = (
            self.sigma.with_entry(STRAY_SIGMA),
            self.population_sigma.with_entry(STRAY_SIGMA),
        )
        return ParameterPrior(
            self.design, (*self.entries, entry), self.mean.with_entry(0), sigma, population_sigma
        )

    def rescaled(self, scales: Reals) -> ParameterPrior:
        """With the population's sigma of each of the ``kinds`` multiplied by its scale."""
        factors = 1 + (scales - 1) @ self.kinds
        return replace(self, sigma=Parameters.of(self.population_sigma.vector * factors))

    @property
    def has_design(self) -> bool:
        """Whether ``design`` says what the filter should be, and is not just a first guess at it."""
        return bool(self.population_sigma.table[self.resonators[0], CONSTANT] < UNINFORMATIVE_SIGMA)

    @property
    def has_echoes(self) -> bool:
        return bool(self.sigma.ports[:, ECHO:].any())

    def with_echoes(self, turns: Reals, band: Band) -> ParameterPrior:
        """With an adapter at each port whose echo turns, by about this much per half bandwidth."""
        mean, sigmas = self.mean.ports.copy(), self.sigma.ports.copy()
        mean[:, ECHO_SHAPE] = turns
        sigmas[:, ECHO:] = [echo_sigmas(band, turn) * (turn > 0) for turn in turns]
        return replace(self._with_port_sigmas(sigmas), mean=replace(self.mean, ports=mean))

    def without_thru(self) -> ParameterPrior:
        """For a sweep with one reflection, in which a phase of S21 alone is the far port's line."""
        ports = self.sigma.ports.copy()
        ports[:, THRU:ECHO] = 0
        return self._with_port_sigmas(ports)

    def _with_port_sigmas(self, ports: Reals) -> ParameterPrior:
        return replace(
            self,
            sigma=replace(self.sigma, ports=ports),
            population_sigma=replace(self.population_sigma, ports=ports),
        )

    def values(self, constant: Reals, slopes: Reals, loss: Reals | float, ports: Reals) -> Parameters:
        """The unknowns of the filter with these matrices of M0 and of whole slopes."""
        table, nodes = np.zeros_like(self.mean.table), tuple(np.array(self.pattern).T)
        table[:, CONSTANT] = constant[nodes]
        table[:, SLOPE] = (slopes - self.design.array(self.design.slopes))[nodes]
        table[self.resonators, LOSS] = loss
        return Parameters(table * (self.sigma.table > 0), ports)

    def detuning(self, values: Parameters) -> float:
        """How far the worst resonator is from the design."""
        return float(np.abs(values.table - self.mean.table)[self.resonators, CONSTANT].max())

    def matrix(self, values: Parameters) -> Reals:
        """M0, strays included."""
        matrix = np.zeros((self.order + 2, self.order + 2))
        first, second = np.array(self.pattern).T
        matrix[first, second] = matrix[second, first] = values.table[:, CONSTANT]
        return matrix

    def resonances(self, values: Parameters) -> Reals:
        """The Omega of each eigenmode of the resonators."""
        return -np.linalg.eigvalsh(self.matrix(values)[1:-1, 1:-1]).astype(float)

    def main_line(self, values: Parameters) -> Reals:
        """The size of each coupling from S-1 to N-L."""
        return np.abs(np.diag(self.matrix(values), 1))

    def dcm(self, values: Parameters, span: tuple[float, float]) -> Dcm:
        """The filter, strays included. ``span`` is the range of Omega in which a curvature holds."""
        md: dict[str, Dispersion] = {}
        for entry, terms in zip(self.entries, values.table[:, SLOPE:LOSS], strict=True):
            curve = self.design.md.get(entry, _LEVEL)
            if np.abs(terms[1:]).max() > NEGLIGIBLE:
                md[entry] = _CubicDispersion.of(curve, terms, span)
            elif abs(terms[0]) > NEGLIGIBLE:
                md[entry] = curve.tilted(terms[0])
            elif curve is not _LEVEL:
                md[entry] = curve
        m0 = dict(zip(self.entries, values.table[:, CONSTANT], strict=True))
        return replace(self.design, m0=m0, md=md, loss=tuple(values.table[self.resonators, LOSS]))


@dataclass(frozen=True)
class _CubicDispersion(Dispersion):
    """A design's curve plus a fitted cubic. It is evaluated as that sum, which is quicker than a spline."""

    design: Dispersion
    terms: tuple[float, float, float]  # in Omega, its square and its cube

    @classmethod
    def of(cls, design: Dispersion, terms: Reals, span: tuple[float, float]) -> _CubicDispersion:
        omega = np.linspace(*span, _CURVE_SAMPLES)
        values = design(omega) + np.polyval([*terms[::-1], 0], omega)
        return cls(tuple(omega.tolist()), tuple(values.tolist()), design, tuple(terms.tolist()))

    def __call__(self, omega: ArrayLike) -> Reals:
        slope, curvature, cubic = self.terms
        points = np.asarray(omega, dtype=float)
        inside = np.clip(points, *self.span)
        bend = inside * (curvature * (2 * points - inside) + cubic * inside * (3 * points - 2 * inside))
        return self.design(points) + slope * points + bend

    def derivative(self, omega: ArrayLike) -> Reals:
        slope, curvature, cubic = self.terms
        inside = np.clip(omega, *self.span)
        return self.design.derivative(omega) + slope + inside * (2 * curvature + 3 * cubic * inside)
