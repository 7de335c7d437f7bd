"""Where the power goes. A filter loses it only in its resonators, and so only where they store energy.

What a sweep loses or gains in any other pattern belongs to the bench: pads, cables or the calibration.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from station.model.arrays import Reals, loss_db
from station.model.dcm import Dcm
from station.model.response import port_columns, scattering
from station.model.sweep import Sweep
from station.model.template import Template

# The stopband is where the template passes under the first of these shares of the power. Of a filter of low
# order, or a narrow sweep, the ends must do, up to the second.
_STOPBAND_POWER = (0.1, 0.55)
_NEARBY = 0.25  # of the centre frequency; further off, a cable's loss is another one
_SKIRTS = 4.0  # in Omega: beyond, the resonators store almost nothing
_SEPARABLE = 0.6  # of the passband's loss; where the resonators take more, a line's is not told from theirs
_MOST_POINTS = 160  # several on each ripple of the highest order
_CLEAR_OF_MISFIT = 12.0  # in simulation, sound sweeps of all but the lossiest filters stay under this


@dataclass(frozen=True)
class StopbandReflection:
    """Each array has one value for each measured port.

    ``shortfall_db`` is the round-trip loss that the resonators do not explain, and ``resonators_db`` what
    they do. ``excess`` is how far |S| rises above 1, which is the least error of the calibration.
    """

    shortfall_db: Reals
    resonators_db: Reals
    excess: Reals


def measured_power(sweep: Sweep) -> tuple[Reals, Reals]:
    """The power reflected and transmitted, each with a column for each port that was driven."""
    power = np.abs(sweep.s[:, :, : 1 if sweep.one_path else 2]) ** 2
    ports = np.arange(power.shape[2])
    return power[:, ports, ports], power[:, 1 - ports, ports]


def stopband_reflection(sweep: Sweep, template: Template) -> StopbandReflection | None:
    """How nearly the stopband reflects everything; None if the sweep does not reach it."""
    omega = template.band.omega(sweep.frequency_hz)
    points = _thinned(omega, max(_SKIRTS, 2 * _NEARBY / template.band.fractional))
    reflected, transmitted = (power[points] for power in measured_power(sweep))
    stored, passed = _stored_energy(template.dcm, template.dcm.loss, omega[points])
    stored = stored.sum(axis=1)[:, : reflected.shape[1]]
    passed /= passed.max()
    stopband = (np.abs(omega[points]) > 1) & (passed < np.clip(1.5 * passed.min(), *_STOPBAND_POWER))
    if stopband.sum() < 3:
        return None
    unpassed = np.maximum(1 - transmitted, 1 - _STOPBAND_POWER[1])  # a thru is short of reflection too
    lost_db = loss_db(np.sqrt(reflected / unpassed))[stopband]
    excess = np.maximum(np.sqrt(np.quantile((reflected + transmitted)[stopband], 0.95, axis=0)) - 1, 0)

    # The passband loses as much in the lines as the stopband does; the rest gives the resonators' loss.
    middle = np.argsort(np.abs(omega[points]))[: max(np.sum(np.abs(omega[points]) < 0.7), 1)]
    passband_db = np.median(loss_db(np.sqrt(reflected + transmitted))[middle])
    tail = (stored / unpassed)[stopband] / np.median(stored[middle])
    shortfall_db = np.zeros(reflected.shape[1])
    for _ in range(12):  # upward from zero, so the resonators are blamed for all that they could explain
        resonators_db = np.maximum(passband_db - shortfall_db.mean() * (tail < _SEPARABLE), 0) * tail
        # The low quartile passes over absorption by detuned resonators, spurs and other channels.
        shortfall_db = np.maximum(np.sort(lost_db - resonators_db, axis=0)[len(tail) // 4], 0)
    return StopbandReflection(shortfall_db, np.quantile(resonators_db, 0.25, axis=0), excess)


def flat_transmission_loss_db(sweep: Sweep, template: Template) -> float:
    """A loss of S21, or if negative a gain, that is the same at every frequency; zero unless that is clear.

    It fits a |S11|^2 + b |S21|^2 + sum(loss_k stored_k) = 1 at both ports, with each resonator's loss free.
    That holds only for a unit that stores energy as the template does, which is a tuned one.
    """
    omega = template.band.omega(sweep.frequency_hz)
    points = _thinned(omega, _SKIRTS)
    reflected, transmitted = (power[points] for power in measured_power(sweep))
    ports, loss = reflected.shape[1], np.array(template.dcm.loss)
    if sweep.one_path:  # seen from the far port alone, the last resonator's loss is as flat as a pad's
        return 0.0
    by_port = (reflected[:, :, None] * np.eye(ports)).reshape(-1, ports)
    for _ in range(3):
        stored = _stored_energy(template.dcm, loss, omega[points])[0][:, :, :ports]
        terms = np.column_stack([transmitted.ravel(), by_port, stored.swapaxes(1, 2).reshape(-1, len(loss))])
        weights, misfit = nnls(terms, np.ones(len(terms)), maxiter=50 * terms.shape[1])
        loss = weights[1 + ports :]
    flat_db = 10 * np.log10(max(weights[0], 1e-30))
    misfit_db = 10 * np.log10(1 + misfit / np.sqrt(len(terms)))
    return float(flat_db) if weights[0] > 0 and abs(flat_db) > _CLEAR_OF_MISFIT * misfit_db else 0.0


def _stored_energy(dcm: Dcm, loss: Reals | tuple[float, ...], omega: Reals) -> tuple[Reals, Reals]:
    """The power that each resonator absorbs for each unit of its loss, by driven port; and |S21|^2."""
    columns = port_columns(dcm.at(omega), loss, omega)
    return 4 * np.abs(columns[:, 1:-1]) ** 2, np.abs(scattering(columns)[:, 1, 0]) ** 2


def _thinned(omega: Reals, reach: float) -> np.ndarray:
    """Points within that reach of the centre, closest together in the passband."""
    ends = np.arcsinh(np.clip(omega[[0, -1]], -reach, reach))
    wanted = np.sinh(np.linspace(ends[0], ends[1], _MOST_POINTS))
    return np.unique(np.searchsorted(omega, wanted).clip(0, len(omega) - 1))
