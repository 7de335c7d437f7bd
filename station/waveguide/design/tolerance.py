"""The share of machined parts that meet the limits, as they come and after tuning.

Each dimension's error is spread evenly within the tolerance, and moves M0 in proportion; Md stays as it is.
A part is judged on its return loss, the masks within the template's span, and its zeros.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from station.acceptance import required_return_loss_db
from station.model.arrays import Complexes, Reals
from station.model.entries import entry_nodes
from station.model.geometry import Geometry
from station.model.response import passband_grid, scattering, sensitivities, sparse_port_columns
from station.model.template import Template
from station.waveguide.center import Center
from station.waveguide.rounding import rounded_down

GOOD_YIELD = 0.99
_PARTS = 200
_POINTS_PER_LOBE = 8
_MASK_POINTS = 12
_TUNING_STEPS = 24
_FINEST_MM = 1e-5


@dataclass(frozen=True)
class Yields:
    """``tuned`` is None without screws. ``needless_mm`` is the tolerance that needs none, if any does.

    ``tunable_mm`` is the tolerance at which the screws would be enough, if they are not at the one asked for.
    """

    tolerance_mm: float
    untuned: float
    tuned: float | None
    needless_mm: float | None
    tunable_mm: float | None = None


def yields(template: Template, geometry: Geometry, per_mm: Reals) -> Yields:
    """The shares of parts that meet the template's limits, untuned and tuned, by Monte Carlo on the DCM.

    ``geometry`` gives the tolerance and the screws' laws. ``per_mm`` is the change of M0, as (entries,
    dimensions). The same parts are drawn every time. Untuned, any screws are at their nominal depths.
    """
    limits = _Limits(template, Center.of(geometry, template.band).entries)
    tolerance_mm = geometry.machining.held_mm
    errors = np.random.default_rng(0).uniform(-1, 1, (_PARTS, per_mm.shape[1])) @ per_mm.T

    def untuned(tolerance: float) -> float:
        return float(np.mean(np.abs(limits.ratios(tolerance * errors)[0]).max(axis=1) <= 1))

    def tuned(tolerance: float) -> float:
        return _tuned_share(limits, geometry, tolerance * errors)

    needless_mm = _loosest(untuned, _FINEST_MM, geometry.guide.width_mm / 20, 1.05)
    if not geometry.screws:
        return Yields(tolerance_mm, untuned(tolerance_mm), None, needless_mm)
    share = tuned(tolerance_mm)
    tunable_mm = (
        _loosest(tuned, needless_mm, tolerance_mm, 1.4) if needless_mm and share < GOOD_YIELD else None
    )
    return Yields(tolerance_mm, untuned(tolerance_mm), share, needless_mm, tunable_mm)


def _loosest(share: Callable[[float], float], holds: float, fails: float, within: float) -> float | None:
    """The loosest tolerance between two that gives a good yield, to within a factor; None if none does."""
    if share(holds) < GOOD_YIELD:
        return None
    while fails > within * holds:
        middle = (holds * fails) ** 0.5
        holds, fails = (middle, fails) if share(middle) >= GOOD_YIELD else (holds, middle)
    return rounded_down(holds, 2)


class _Limits:
    """Each limited quantity over its limit, for many parts at once. A part passes if none is over 1."""

    def __init__(self, template: Template, entries: list[str]) -> None:
        dcm, band, limits = template.dcm, template.band, template.limits
        passband = passband_grid(_POINTS_PER_LOBE * dcm.order + 1)
        reflection = 10 ** (-required_return_loss_db(template) / 20)
        points = [passband]
        rows = [(np.arange(len(passband)), port, port, reflection) for port in (0, 1)]
        for mask in limits.rejection:
            ends = band.omega(np.clip([mask.from_hz, mask.to_hz], *band.frequency(dcm.span)))
            if ends[0] < ends[1]:
                level = 10 ** (-(mask.db + limits.guard_band("rejection")) / 20)
                rows.append((sum(map(len, points)) + np.arange(_MASK_POINTS), 1, 0, level))
                points.append(np.linspace(ends[0], ends[1], _MASK_POINTS))
        columns = zip(*(np.broadcast_arrays(*row) for row in rows), strict=True)
        self._point, self._to, self._from, self._level = map(np.concatenate, columns)
        self.entries, self._order, self._omega = entries, dcm.order, np.concatenate(points)
        self._pattern = tuple(entry_nodes(entry, dcm.order) for entry in entries)
        first, second = np.array(self._pattern).T
        loss = np.concatenate([np.zeros(dcm.order + 1), dcm.loss])
        self._nominal = dcm.at(self._omega)[:, first, second].T - 1j * loss[:, None]
        self._zero_shifts = _zero_shifts(template, entries)

    def ratios(self, errors: Reals) -> tuple[Complexes, Complexes]:
        """For errors of M0 as (parts, entries): the ratios, and the port columns that give their slopes."""
        values = (self._nominal[:, None, :] + errors.T[:, :, None]).reshape(len(self.entries), -1)
        columns = sparse_port_columns(self._order, self._pattern, values, np.tile(self._omega, len(errors)))
        s = scattering(columns).reshape(len(errors), -1, 2, 2)
        of_s = s[:, self._point, self._to, self._from] / self._level
        return np.hstack([of_s, errors @ self._zero_shifts.T]), columns

    def slopes(self, columns: Complexes) -> Complexes:
        """By each entry, as (parts, ratios, entries)."""
        ds = sensitivities(columns, self.entries).reshape(-1, len(self._omega), len(self.entries), 2, 2)
        of_s = np.moveaxis(ds, 2, -1)[:, self._point, self._to, self._from] / self._level[:, None]
        return np.hstack([of_s, np.broadcast_to(self._zero_shifts, (len(ds), *self._zero_shifts.shape))])


def _zero_shifts(template: Template, entries: list[str]) -> Reals:
    """Each zero's move over its tolerance, per unit of each entry. A zero is where one coupling vanishes."""
    dcm, tolerance_hz = template.dcm, template.limits.zero_tolerance_hz or 0.0
    zeros = template.band.omega(template.zeros_hz if tolerance_hz else [])
    shifts = np.zeros((len(zeros), len(entries)))
    for row, zero in zip(shifts, zeros, strict=True):
        entry = min(entries[: dcm.order + 1], key=lambda name: abs(dcm.m0[name] + dcm.md[name](zero)))
        row[entries.index(entry)] = template.band.bandwidth_hz / (
            2 * dcm.md[entry].derivative(zero) * tolerance_hz
        )
    return shifts


def _tuned_share(limits: _Limits, geometry: Geometry, errors: Reals) -> float:
    """Put each screw's own entry right, then lower each failing part's worst ratio by Lawson's method."""
    own = [limits.entries.index(entry) for entry in geometry.screws]
    pulls, ends = np.zeros((len(limits.entries), len(own))), []
    for column, (entry, screw) in zip(pulls.T, geometry.screws.items(), strict=True):
        near = max(screw.law.depths_mm.index(screw.depth_mm), 1)
        rates = {name: row[near] - row[near - 1] for name, row in screw.law.changes.items()}
        column[[limits.entries.index(name) for name in rates]] = np.divide(list(rates.values()), rates[entry])
        ends.append(sorted(np.take(screw.law.changes[entry], [0, -1])))
    low, high = np.transpose(ends)
    moves = np.clip(-np.linalg.solve(pulls[own], errors[:, own].T).T, low, high)
    weights = np.ones(())
    for _ in range(_TUNING_STEPS):
        ratios, columns = limits.ratios(errors + moves @ pulls.T)
        fails = np.abs(ratios).max(axis=1) > 1
        if not fails.any():
            return 1.0
        slopes = limits.slopes(columns[np.repeat(fails, len(columns) // len(fails))]) @ pulls
        weights = (weights * (np.abs(ratios) ** 2 + 0.01))[fails]
        weights /= weights.sum(axis=1, keepdims=True)
        errors, moves, ratios = errors[fails], moves[fails], ratios[fails]
        weighted = slopes.conj().mT * weights[:, None, :]
        normal = (weighted @ slopes).real
        damped = normal + 0.003 * normal * np.eye(len(own))
        moves = np.clip(
            moves - np.linalg.solve(damped, (weighted @ ratios[..., None]).real)[..., 0], low, high
        )
    return (_PARTS - len(errors)) / _PARTS
