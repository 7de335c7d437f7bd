"""The load match of a one-path analyser, found from a unit that was swept both ways.

Port 2 sends part of the transmitted wave back, and it returns through the unit to join the reflection. From
one side that looks like any mismatch of the unit. But the two sides together then break the balance of
power that a filter keeps when both of its ports are driven at once.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from station.errors import SweepError
from station.model.arrays import Complexes, Reals
from station.model.dcm import Dcm
from station.model.deembedding import without_load_match
from station.model.noise import is_same_reflection
from station.model.response import port_columns, scattering
from station.model.sweep import Sweep
from station.model.template import Template

_REACH = 1.05  # in Omega: beyond, an error of the source match counts for more than the load
_MOST_POINTS = 120
_FEWEST_POINTS = 16
_LEAST_POWER = 0.25  # median |S21|^2; a unit that passes less shows little of the load, and suffers little
_LONGEST_DELAY_S = 25e-9  # there and back in 2.5 m of cable
_DELAY_STEP = 0.15  # radians across the band
_LOSS_SPREAD = 0.3  # of a resonator's loss about the mean
_BALANCE_RMS = 0.01  # of the power, for a unit that is near its template and a fair calibration
# What the estimate may be out by. The two are checked by tests/benchmarks/load_match.py.
_LEAST_UNCERTAINTY = 0.0025
_MISFIT_SHARE = 0.5
_CLEAR_ENOUGH = 0.01  # -40 dB: with more uncertainty than this, two sweeps cannot show a symmetry


class _Load(NamedTuple):
    """Its reflection at the centre, its delay, and how far that reflection may be out."""

    reflection: complex
    delay_s: float
    uncertainty: float


def check_turned_round(sweep: Sweep, template: Template) -> None:
    """Refuse two one-path sweeps of the same port, whose contradictions would pass for a load match.

    A perfectly symmetric filter gives the same sweep both ways too, but without a contradiction.
    """
    in_band = sweep.s[np.abs(template.band.omega(sweep.frequency_hz)) <= 1]
    if not is_same_reflection(in_band[:, 0, 0], in_band[:, 1, 1]):
        return
    load = _shown_load(sweep, template)
    if load is None or not abs(load.reflection) < load.uncertainty < _CLEAR_ENOUGH:
        raise SweepError(
            "the second sweep repeats the first, so port 2 was not measured; turn the unit round, and sweep "
            "it again"
        )


def with_less_load_match(sweep: Sweep, template: Template) -> Sweep:
    """A sweep of both ports less the load match that it shows, with ``load_match`` as what may be left.

    A unit that is far from its template shows too little, and its sweep comes back as it is.
    """
    load = _shown_load(sweep, template)
    if load is None or load.uncertainty > max(sweep.load_match, abs(load.reflection)):
        return sweep
    if abs(load.reflection) < _LEAST_UNCERTAINTY:
        return replace(sweep, load_match=min(sweep.load_match, abs(load.reflection) + load.uncertainty))
    spin = np.exp(-2j * np.pi * (sweep.frequency_hz - template.band.center_hz) * load.delay_s)
    return replace(sweep, s=without_load_match(sweep.s, load.reflection * spin), load_match=load.uncertainty)


def _shown_load(sweep: Sweep, template: Template) -> _Load | None:
    omega = template.band.omega(sweep.frequency_hz)
    inside = np.flatnonzero(np.abs(omega) < _REACH)
    points = inside[:: len(inside) // _MOST_POINTS + 1]
    if len(points) < _FEWEST_POINTS or np.median(np.abs(sweep.s[points, 1, 0]) ** 2) < _LEAST_POWER:
        return None
    offset_hz, s = sweep.frequency_hz[points] - template.band.center_hz, sweep.s[points]
    shared = [_shared_loss(offset_hz, omega[points], each, template.dcm) for each in (s, s[:, ::-1, ::-1])]
    either_way = (_fit(offset_hz, s, shared[0]), _fit(offset_hz, s, shared[1].conj()))
    misfit, reflection, delay_s = min(either_way, key=lambda fit: fit[0])
    passed = np.abs(s[np.abs(omega[points]) < 1, 1, 0])
    uncertainty = (_LEAST_UNCERTAINTY + _MISFIT_SHARE * misfit) / np.mean(passed**3)
    return _Load(reflection, delay_s, float(uncertainty))


def _shared_loss(offset_hz: Reals, omega: Reals, s: Complexes, dcm: Dcm) -> Complexes:
    """The off-diagonal element of I - S^H S, from each resonator's loss as the diagonal shows it."""
    matrices, loss = dcm.at(omega), np.array(dcm.loss)
    absorbed = 1 - (np.abs(s) ** 2).sum(axis=1).ravel()
    prior = np.eye(dcm.order) * _BALANCE_RMS / _LOSS_SPREAD
    for _ in range(3):
        voltages = port_columns(matrices, loss, omega)[:, 1:-1]
        stored = 4 * (np.abs(voltages) ** 2).swapaxes(1, 2).reshape(-1, dcm.order)
        mean_loss = max(absorbed.sum() / stored.sum(), 1e-9)
        terms, wanted = np.vstack([stored * mean_loss, prior]), np.concatenate([absorbed, prior.diagonal()])
        loss = mean_loss * nnls(terms, wanted, maxiter=50 * dcm.order)[0]
    model = scattering(port_columns(matrices, loss, omega))

    # The two port lines differ, which turns this element as it turns S11* S12.
    turn = (s[:, 0, 0].conj() * s[:, 0, 1]) * (model[:, 0, 0].conj() * model[:, 0, 1]).conj()
    spins = _spins(offset_hz, np.linspace(-0.5, 0.5, _delay_count(offset_hz)) * _LONGEST_DELAY_S)
    sums = spins.conj() @ turn
    best = np.abs(sums).argmax()
    lines = spins[best] * np.exp(1j * np.angle(sums[best]))
    return np.asarray(-lines * (model[:, :, 0].conj() * model[:, :, 1]).sum(axis=1))


def _fit(offset_hz: Reals, s: Complexes, shared_loss: Complexes) -> tuple[float, complex, float]:
    """The rms misfit, and the load's reflection at the centre and its delay.

    To first order in that reflection G, and with P the power that leaves for each port driven,
    S11* S12 + S21* S22 + shared_loss = G S12 P1 + G* S21* P2. Reciprocity adds S21 - S12 = G (S21 S22 -
    S12 S11). Each has a free term for the tracking, which changes as the cables are moved.
    """
    (s11, s12), (s21, s22) = s.transpose(1, 2, 0)
    power, none = (np.abs(s) ** 2).sum(axis=1), np.zeros_like(s11)
    wanted = np.concatenate([s11.conj() * s12 + s21.conj() * s22 + shared_loss, s21 - s12])
    tracking = [np.concatenate([s11.conj() * s12 - s21.conj() * s22, none]), np.concatenate([none, s21])]
    delays_s = np.linspace(0, _LONGEST_DELAY_S, _delay_count(offset_hz))
    load = np.array([1, 1j])[:, None, None] * _spins(offset_hz, delays_s)
    by_load = np.concatenate(
        [load * s12 * power[:, 0] + (load * s21).conj() * power[:, 1], load * (s21 * s22 - s12 * s11)], axis=2
    )
    others = np.linalg.qr(np.array([*tracking, *(1j * np.array(tracking))]).view(float).T).Q
    terms, target = (each - each @ others @ others.T for each in (by_load.view(float), wanted.view(float)))
    parts = np.linalg.solve(np.einsum("pdk,qdk->dpq", terms, terms), (terms @ target).T[:, :, None])[:, :, 0]
    misfit = np.linalg.norm(target - np.einsum("dp,pdk->dk", parts, terms), axis=1) / np.sqrt(len(s))
    best = misfit.argmin()
    return float(misfit[best]), complex(*parts[best]), float(delays_s[best])


def _delay_count(offset_hz: Reals) -> int:
    """Enough for fine steps, but a wide band does not get more than its points can tell apart."""
    return int(min(2 * np.pi * np.ptp(offset_hz) * _LONGEST_DELAY_S / _DELAY_STEP, 8 * _MOST_POINTS)) + 3


def _spins(offset_hz: Reals, delays_s: Reals) -> Complexes:
    return np.exp(-2j * np.pi * np.outer(delays_s, offset_hz))
