"""The next resonator behind several tuned ones, from the reflection at their port.

Through a tuned chain it shows only in and beside the band, among broad resonances that a free fit of poles
cannot separate. So the template's own circuit is fitted there: the general form of Ness's method
(doi 10.1109/22.664135), in which each resonator is judged by the reflection with the later ones detuned.
"""

from __future__ import annotations

from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from numpy.polynomial import chebyshev
from scipy.ndimage import minimum_filter1d

from station.model.arrays import Complexes, Reals
from station.model.entries import entry_nodes
from station.model.noise import noise_rms
from station.model.response import scattering_traces, sparse_port_columns, trace_sensitivities
from station.model.template import Template
from station.tuning.coarse.location import coupling_sigma
from station.tuning.layout import Indices
from station.tuning.planning.follower import POINTS_PER_RESONATOR
from station.tuning.ranges import RELIABLE_RANGE

_WINDOW = 3.5  # in Omega: enough of the stopband to show the line
_PLACES = np.arange(-6, 6, 0.04)  # offsets tried for a resonator that has moved far
_GUESSES = 2  # that are refined; each takes a fit
_STEPS = 20  # of one fit, at most, which bounds the delay of the bars
# Misfits in S, beyond the noise. On simulated units a right fit leaves 0.001, and a wrong one over 0.008.
_CLOSE_FIT, _GOOD_FIT, _LOST = 0.003, 0.008, 0.1
_INDEPENDENT_POINTS = 15  # a misfit is smooth, so its points count as no more than these
_SEEN = (0.4, 0.6)  # in M0, by trial: the largest error of one that is seen, in the band and far out

# Standard deviations before the sweep is seen.
_TUNED_SIGMA, _DETUNED_SIGMA = 0.3, 2.0  # in M0
_LOSS_SIGMA = 0.03  # of all resonators together: a Q of 3000 at 1% of bandwidth
_PHASE_SIGMAS = (10.0, 10.0, 0.1, 0.02)  # of the line, in radians, by Chebyshev term
_ATTENUATION_SIGMAS = (0.1, 0.01)  # likewise, in nepers
_ECHO_SIGMAS = (0.03, 0.03, 0.02, 0.01)  # of each part of an adapter's reflection: 27 dB


@dataclass(frozen=True, eq=False)
class _Fit:
    """``unknowns`` are the entries' offsets, three errors that the filter shares, and the port's terms."""

    unknowns: Reals
    sigma: Reals
    misfit: float  # in S, at the worst point but a tenth


class FrontierReader:
    """For one port of the filter. Each fit starts from the last, in which all but one screw stood as now."""

    def __init__(self, template: Template, *, is_output: bool) -> None:
        self._template, self._is_output = template, is_output
        self._last: _Fit | None = None

    def read(
        self, frequency_hz: Reals, reflection: Complexes, expected: Reals, chain: Indices
    ) -> Reals | None:
        """The offset of each resonator that the port shows, and NaN for other entries; None if nothing fits.

        ``expected`` offsets are in the template's order. ``chain`` indexes among them the resonators from
        the port inward, up to the frontier: the first that is not in tune.
        """
        circuit = _Circuit(self._template, frequency_hz, reflection, expected, self._is_output)
        last = self._last
        start = last.unknowns.copy() if last else circuit.first_guess()
        beyond = np.setdiff1d(np.flatnonzero(circuit.is_resonator), chain)
        start[beyond] = expected[beyond]
        usual = np.hypot(2 * circuit.noise, _CLOSE_FIT)
        best = circuit.fit(start)
        if best.misfit > (min(2 * last.misfit, 2 * usual) if last else usual):
            # The frontier's coupling is little known until it enters the band, so try it there too.
            entering = [
                np.where(np.arange(len(start)) == chain[-1], it, start)
                for it in (0, -RELIABLE_RANGE, RELIABLE_RANGE)
            ]
            for guess in (*circuit.with_one_moved(start, chain), *entering):
                best = min(best, circuit.fit(guess), key=lambda fit: fit.misfit)
                if best.misfit < usual:
                    break
        if best.misfit > np.hypot(2 * circuit.noise, _GOOD_FIT):
            self._last = None if last is None or best.misfit > _LOST else last
            return None
        self._last = best
        offset, sigma = best.unknowns[: len(expected)], best.sigma[: len(expected)]
        is_seen = np.isin(np.arange(len(offset)), chain) & (sigma < np.clip(np.abs(offset) / 3, *_SEEN))
        return np.where(is_seen, offset, np.nan)


class _Circuit:
    def __init__(
        self, template: Template, frequency_hz: Reals, reflection: Complexes, expected: Reals, output: bool
    ) -> None:
        dcm, omega = template.dcm, template.band.omega(frequency_hz)
        # Most points lie in the band, so that the robust fit cannot take it for an outlier.
        wanted = np.tan(np.linspace(-1, 1, POINTS_PER_RESONATOR * (dcm.order + 2)) * np.arctan(_WINDOW))
        near = np.unique(np.searchsorted(omega, wanted).clip(max=len(omega) - 1))
        self._omega, self._measured, self._trace = omega[near], reflection[near], 2 * output
        self._order, self._pattern = dcm.order, tuple(entry_nodes(entry, dcm.order) for entry in dcm.m0)
        first, second = np.array(self._pattern).T
        self.is_resonator = (first == second) & (first > 0) & (first <= dcm.order)
        design, resonator = np.array(list(dcm.m0.values())), self.is_resonator[:, None]
        self._designed = dcm.at(self._omega)[:, first, second].T - 1j * resonator * np.mean(dcm.loss)
        # Shared errors: a loss, couplings that rise with frequency, and cavities that bend from Omega's law.
        self._shared = np.array(
            [
                -1j * resonator * np.ones(len(near)),
                ~resonator * design[:, None] * self._omega,
                resonator * self._omega**2,
            ]
        )
        self._smooth = chebyshev.chebvander(self._omega / _WINDOW, len(_PHASE_SIGMAS) - 1).T
        natural = template.band.fractional / 2
        by_resonator = np.where(np.abs(expected) < 2 * _TUNED_SIGMA, _TUNED_SIGMA, _DETUNED_SIGMA)
        self._prior_sigma = np.concatenate(
            [
                np.where(self.is_resonator, by_resonator, coupling_sigma(design)),
                [_LOSS_SIGMA, 2 * natural, natural],
                _PHASE_SIGMAS,
                _ATTENUATION_SIGMAS,
                _ECHO_SIGMAS * 2,
            ]
        )

        self._mean = np.pad(expected * self.is_resonator, (0, len(self._prior_sigma) - len(expected)))
        self.noise = float(noise_rms(frequency_hz, reflection))

    def first_guess(self) -> Reals:
        """The line's delay is a median, which the few points at a missed resonance do not move."""
        guess, place, entries = self._mean.copy(), self._smooth[1], len(self._pattern)
        guess[entries] = 1e-3  # so that a lossless template's resonances have a width
        ratio, line = self._measured / self._evaluate(guess)[0], entries + len(self._shared)
        delay = np.median(-np.angle(ratio[1:] / ratio[:-1]) / np.diff(place))
        guess[line : line + 2] = -np.angle(np.sum(np.exp(1j * (np.angle(ratio) + delay * place)))), delay
        return guess

    def with_one_moved(self, unknowns: Reals, rows: Indices) -> list[Reals]:
        """The best few guesses in which one of these resonators has gone anywhere else.

        At each frequency the reflection is a Moebius function of one resonator's offset, so three
        evaluations give it for all.
        """
        here, guesses = self._evaluate(unknowns)[0], []
        for row in rows:
            unit = np.arange(len(unknowns)) == row
            up, down = (self._evaluate(unknowns + step * unit)[0] - here for step in (1, -1))
            moves = _PLACES[:, None] - unknowns[row]
            changes = 2 * up * down * moves / (down - up + (up + down) * moves + 1e-30)
            misfit = np.sqrt(np.abs(self._measured - here - changes)).mean(axis=1)
            dips = np.flatnonzero(misfit == minimum_filter1d(misfit, 9))
            guesses += [(misfit[dip], np.where(unit, _PLACES[dip], unknowns)) for dip in dips]
        return [guess for _, guess in sorted(guesses, key=itemgetter(0))[:_GUESSES]]

    def fit(self, start: Reals) -> _Fit:
        """Levenberg-Marquardt with Cauchy's loss, so that a narrow resonance missed at first does no harm."""
        mean = self._mean.copy()
        held = np.flatnonzero(np.r_[self.is_resonator, np.zeros(len(self._shared)), 1, 1])
        mean[held] = start[held]  # the resonators and the line have no design to be near
        unknowns, (modelled, jacobian), damping = start, self._evaluate(start), 1e-4
        for _ in range(_STEPS):
            residual = self._measured - modelled
            scale = np.quantile(np.abs(residual) ** 2, 0.7) + 1e-7
            weighted = jacobian.conj() * _INDEPENDENT_POINTS / len(residual) / (scale + np.abs(residual) ** 2)
            precision = (weighted @ jacobian.T).real + np.diag(self._prior_sigma**-2)
            downhill = (weighted @ residual).real - (unknowns - mean) / self._prior_sigma**2
            step = np.linalg.solve(precision + damping * np.diag(np.diag(precision)), downhill)
            if step @ downhill < 0.05:
                break
            trial = self._evaluate(unknowns + step)
            growth = (scale + np.abs(self._measured - trial[0]) ** 2) / (scale + np.abs(residual) ** 2)
            if np.log(growth).mean() < 0.02:
                unknowns, (modelled, jacobian), damping = unknowns + step, trial, damping / 10
            else:
                damping = max(30 * damping, 1e-4)
        misfit = float(np.quantile(np.abs(self._measured - modelled), 0.9))
        return _Fit(unknowns, np.sqrt(np.diag(np.linalg.inv(precision))), misfit)

    def _evaluate(self, unknowns: Reals) -> tuple[Complexes, Complexes]:
        """The reflection that the analyser would show, and a row of its derivatives for each unknown."""
        groups = self._pattern, self._shared, _PHASE_SIGMAS, _ATTENUATION_SIGMAS, _ECHO_SIGMAS
        cuts = np.cumsum([len(group) for group in groups])
        offsets, shared, phase, attenuation, real, imaginary = np.split(unknowns, cuts)
        values = self._designed + offsets[:, None] + np.tensordot(shared, self._shared, 1)
        columns = sparse_port_columns(self._order, self._pattern, values, self._omega)
        bare, smooth = scattering_traces(columns)[self._trace], self._smooth
        line = np.exp(-1j * phase @ smooth - attenuation @ smooth[: len(attenuation)])
        echo = (real + 1j * imaginary) @ smooth
        loop = 1 + echo.conj() * bare
        seen = line * (bare + echo) / loop
        by_entry = trace_sensitivities(columns, self._pattern)[:, self._trace]
        by_entry *= line * (1 - np.abs(echo) ** 2) / loop**2
        rows = [
            by_entry,
            np.sum(self._shared * by_entry, axis=1),
            -1j * smooth * seen,
            -smooth[: len(attenuation)] * seen,
            smooth * (line - seen * bare) / loop,
            1j * smooth * (line + seen * bare) / loop,
        ]
        return seen, np.vstack(rows)
