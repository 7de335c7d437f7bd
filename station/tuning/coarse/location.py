"""Which resonator is where, in a unit that may be tens of bandwidths from its band.

Each port shows some resonances, each with its coupling to that port. The template's matrix, with its
diagonal free and its couplings near their design, is fitted to those. Many assignments of resonators to
resonances are tried at once, so any topology is read from the ports inward, with or without transmission.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import shortest_path

from station.model.arrays import Reals
from station.model.dcm import Dcm
from station.model.entries import entry_nodes
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.coarse.resonances import PortChain, port_chain
from station.tuning.estimation.errors import student_cost, student_weight
from station.tuning.layout import Flags
from station.tuning.ranges import RELIABLE_RANGE

_MOST_POINTS = 3001  # more would only slow the fit
_WIDEST_FRACTION = 0.3  # of the centre frequency; beyond it lie cutoff and the next passband
_USUAL_Q = 3000.0  # for a template that states none: a plain milled cavity's

# Standard deviations, by trial: what the lines, the adapters and a wide sweep leave unexplained.
_OMEGA_SIGMA = 0.06
_LOG_WEIGHT_SIGMA = 0.3
_OFFSET_SIGMA = (4.0, 2.0)  # about a unit's usual offset, and about what its screws lead one to expect

_TRIES = 20  # assignments that are refined at once; more found nothing better
_ROUNDS = 3  # of reassigning; each mends one resonator or pair
_RIVAL = 4.0  # in chi-squared, two sigma: an assignment this much worse may yet be the true one
_UNRESOLVED = 0.4  # a gap, over the damping; the far half then shows at under 4% of the near one
_SURELY_VISIBLE = 10.0  # times the faintest resonance that can be seen; by trial


@dataclass(frozen=True, eq=False)
class Locations:
    """How far each entry is from the template, in its order, with its error. A low resonator's is positive.

    The ``offset`` of one that is not ``seen`` is a guess. ``excluded`` has a row for each resonator, which
    marks the offsets on ``grid`` where it would have shown.
    """

    offset: Reals
    sigma: Reals
    seen: Flags
    grid: Reals
    excluded: Flags


def locate_resonators(
    sweep: Sweep, template: Template, expected: Reals | None = None, *, is_reversed: bool = False
) -> Locations:
    """Each resonator's detuning, from the reflections of a sweep of any span, with or without transmission.

    The eigenmodes of the template's matrix are fitted to the resonances that each port shows, in frequency
    and in external coupling, by Gauss-Newton from many assignments of one to the other.

    ``expected`` has an offset in M0 for each resonator, and only decides among equal readings.
    ``is_reversed`` says that port 1 is at the output. The result gives each entry's offset from the
    template with its error, which entries were seen, and where a hidden resonator cannot be.
    """
    band, dcm = template.band, template.dcm
    usable = np.flatnonzero(
        np.abs(sweep.frequency_hz / band.center_hz - 1) < _WIDEST_FRACTION + band.fractional
    )
    if template.guide:
        usable = usable[sweep.frequency_hz[usable] > 1.03 * template.guide.cutoff_hz]
    usable = usable[:: 1 + len(usable) // (_MOST_POINTS + 1)]
    omega, design = band.omega(sweep.frequency_hz[usable]), dcm.array(dcm.m0)
    widest = 1.7 * float(np.sum(design[[0, -1], 1:-1] ** 2))
    loss = max(dcm.loss) or band.loss(_USUAL_Q)
    ports = [0] if sweep.one_path else [0, 1]
    chains = [
        port_chain(omega, sweep.s[usable, port, port], dcm.order, widest + 3 * loss, loss) for port in ports
    ]
    nodes = [0, dcm.order + 1][:: -1 if is_reversed else 1]
    return _ModalFit(
        dcm, dict(zip(nodes, chains, strict=False)), (float(omega[0]), float(omega[-1]))
    ).locations(expected)


def coupling_sigma(designed: Reals) -> Reals:
    """How far each coupling may be from its design: withdrawn screws leave them 10 to 20% weak."""
    return 0.16 * np.abs(designed).clip(0.3)


@dataclass(frozen=True, eq=False)
class _Trials:
    """Values of M0 in rows, each with its cost, Gauss-Newton terms, and the share of each resonator seen."""

    m0: Reals
    cost: Reals
    information: Reals
    downhill: Reals
    shown: Reals


class _ModalFit:
    """Arrays run over trials, then ports, then the model's modes, then the entries of M0."""

    def __init__(self, dcm: Dcm, by_node: dict[int, PortChain], span: tuple[float, float]) -> None:
        self._ports, chains = list(by_node), list(by_node.values())
        self._dcm, self._chains, self._span = dcm, chains, span
        self._modes = [chain.modes() for chain in chains]
        self._faintest = np.array([chain.faintest for chain in chains])[:, None]
        self._design = np.array(list(dcm.m0.values()))
        self._first, self._second = np.array([entry_nodes(entry, dcm.order) for entry in dcm.m0]).T
        self._is_resonator = (self._first == self._second) & (self._first > 0) & (self._first <= dcm.order)
        self._resonators = np.flatnonzero(self._is_resonator)[np.argsort(self._first[self._is_resonator])]

    @cached_property
    def _normaliser(self) -> Reals:
        """(U + slopes)^(-1/2), which turns the dispersive pencil into an ordinary eigenproblem."""
        order = self._dcm.order
        values, vectors = np.linalg.eigh(np.eye(order) + self._dcm.array(self._dcm.slopes)[1:-1, 1:-1])
        return vectors / np.sqrt(values.clip(0.05)) @ vectors.T

    def locations(self, expected: Reals | None) -> Locations:
        order, designed = self._dcm.order, self._design[self._resonators]
        shown = [omega[weight.argmax()] for omega, weight in self._modes if len(omega)]
        usual = np.full(order, -np.mean(shown) if shown else -2 * self._span[1])
        self._mean = self._design.copy()
        self._mean[self._resonators] = usual if expected is None else designed + expected
        self._sigma = np.where(
            self._is_resonator,
            _OFFSET_SIGMA[expected is not None],
            coupling_sigma(self._design),
        )

        trials = self._refined(self._first_guesses())
        for _ in range(_ROUNDS):
            best = trials.m0[trials.cost.argmin()]
            others = self._refined(self._reassigned(best))
            is_settled = others.cost.min() > trials.cost.min() - 1
            trials = _Trials(
                *map(np.concatenate, zip(vars(trials).values(), vars(others).values(), strict=True))
            )
            if is_settled:
                break

        best = int(trials.cost.argmin())
        m0, sigma = trials.m0[best], np.sqrt(np.diag(np.linalg.inv(trials.information[best])))
        odds = np.exp((trials.cost[best] - trials.cost) / 2) * (trials.cost < trials.cost[best] + _RIVAL)
        apart = trials.m0 - m0
        for group in self._parallel_rows():  # only their screws can tell these apart, so take a guess
            apart[:, group] = np.abs(np.sort(trials.m0[:, group]) - np.sort(m0[group])).max(
                axis=1, keepdims=True
            )
        sigma = np.hypot(sigma, np.sqrt(odds[:, None] * apart**2).max(axis=0))
        nodes = np.pad(
            (sigma[self._resonators] < RELIABLE_RANGE) & (trials.shown[best] > 0.6), 1, constant_values=True
        )
        # The fit leaves out the couplings' dispersion.
        sigma = np.where(self._is_resonator, sigma, np.hypot(sigma, self._sigma / 2))
        seen, omega = nodes[self._first] & nodes[self._second], np.linspace(self._span[1], self._span[0], 400)
        return Locations(m0 - self._design, sigma, seen, -omega, self._would_show(m0, nodes[1:-1], omega))

    def _parallel_rows(self) -> list[np.ndarray]:
        """Each group of resonators that are equally many couplings from either port, as in a box."""
        links = self._dcm.array(dict.fromkeys(self._dcm.m0, 1.0))
        steps = shortest_path(links, unweighted=True, indices=[0, len(links) - 1])[:, 1:-1]
        _, groups, counts = np.unique(steps, axis=1, return_inverse=True, return_counts=True)
        return [self._resonators[groups == group] for group in np.flatnonzero(counts > 1)]

    def _first_guesses(self) -> Reals:
        """Each port's chain is the filter itself, if that is inline. Join them at each place in turn."""
        order = self._dcm.order
        from_ports = np.tile(self._mean[self._resonators], (2, 1))
        for node, chain in zip(self._ports, self._chains, strict=True):
            inward = from_ports[1, ::-1] if node else from_ports[0]
            inward[: len(chain.omega)] = -chain.omega
        guesses = np.tile(self._mean, (order + 2, 1))
        guesses[1:, self._resonators] = np.where(np.tri(order + 1, order, -1, dtype=bool), *from_ports)
        return guesses

    def _reassigned(self, m0: Reals) -> Reals:
        """Each resonator moved to each resonance or out of the sweep, and each near pair exchanged."""
        found = np.unique(np.concatenate([omega for omega, _ in self._modes]).round(0), return_index=True)[1]
        places = -np.concatenate([omega for omega, _ in self._modes])[found]
        places = np.append(places, [3 - self._span[0], -3 - self._span[1]])
        guesses = []
        for node, row in enumerate(self._resonators):
            for place in [*places, self._mean[row]]:
                if abs(place - m0[row]) > 0.7:
                    guesses.append(m0.copy())
                    guesses[-1][row] = place
            for other in self._resonators[node + 1 : node + 3]:
                guesses.append(m0.copy())
                guesses[-1][[row, other]] = m0[[other, row]]
        return np.where(self._is_resonator, guesses, (np.array(guesses) + self._design) / 2)

    def _refined(self, m0: Reals) -> _Trials:
        """Gauss-Newton, with the resonances matched loosely at first and the worse trials dropped."""
        for looseness in (6, 6, 3, 2, 1, 1, 1):
            trials = self._evaluate(m0, looseness)
            kept = np.argsort(trials.cost)[: _TRIES * (3 if looseness == 6 else 1)]
            damped = trials.information[kept] + np.diag(np.where(self._is_resonator, 0.5, 20.0))
            step = np.linalg.solve(damped, trials.downhill[kept, :, None])[..., 0]
            m0 = m0[kept] + step / np.abs(step).max(axis=1, keepdims=True).clip(1.5) * 1.5
        return self._evaluate(m0, 1)

    def _eigenmodes(self, m0: Reals) -> tuple[Reals, Reals, Reals, Flags]:
        """Each mode's Omega, amplitudes and couplings to the ports, and the localised pairs."""
        size = self._dcm.order + 2
        matrices = np.zeros((len(m0), size, size))
        matrices[:, self._first, self._second] = matrices[:, self._second, self._first] = m0
        omega, vectors = np.linalg.eigh(-self._normaliser @ matrices[:, 1:-1, 1:-1] @ self._normaliser)
        shapes = np.zeros((len(m0), size, size - 2))
        shapes[:, 1:-1] = self._normaliser @ vectors
        is_pair = _localise(omega, shapes, matrices[:, [0, -1]])
        return omega, shapes, matrices[:, self._ports] @ shapes, is_pair

    def _evaluate(self, m0: Reals, looseness: float) -> _Trials:
        omega, shapes, couplings, is_pair = self._eigenmodes(m0)
        weights = couplings**2 + self._faintest
        levels = np.log(weights / self._faintest)
        is_inside = (self._span[0] + 0.5 < omega) & (omega < self._span[1] - 0.5)
        # A broad resonance is placed less well.
        omega_sigma = looseness * _OMEGA_SIGMA * (1 + 2 * couplings**2)

        # A mode that matches nothing should be too faint to see, and is pushed that way.
        omega_errors, level_errors = np.zeros_like(levels), -(levels - 1.5).clip(0) * is_inside[:, None] / 2
        is_matched, cost = np.zeros(levels.shape, dtype=bool), np.zeros(len(m0))
        for port, (found_omega, found_weights) in enumerate(self._modes):
            found_levels = np.log1p(found_weights / self._faintest[port])
            apart = (found_omega - omega[..., None]) / omega_sigma[:, port, :, None]
            louder = found_levels - levels[:, port, :, None]
            unexplained = 2.5 * found_levels.clip(1)
            gains = student_cost(apart) + student_cost(louder / _LOG_WEIGHT_SIGMA) - unexplained
            gains = (gains - student_cost(level_errors[:, port, :, None] / _LOG_WEIGHT_SIGMA)).clip(max=0)
            pairs = np.array([linear_sum_assignment(gain) for gain in gains]).swapaxes(0, 1)
            trial, (mode, found) = np.arange(len(m0))[:, None].repeat(pairs.shape[2], axis=1), pairs
            is_gain = gains[trial, mode, found] < 0
            trial, mode, found = trial[is_gain], mode[is_gain], found[is_gain]
            omega_errors[trial, port, mode] = apart[trial, mode, found]
            level_errors[trial, port, mode] = louder[trial, mode, found]
            is_matched[trial, port, mode] = True
            cost += unexplained.sum() - np.bincount(trial, unexplained[found], len(m0))

        by_omega, by_coupling = self._derivatives(omega, shapes, couplings, is_pair)
        by_omega = by_omega[:, None] * (is_matched / omega_sigma)[..., None]
        by_level = (
            by_coupling * (2 * couplings / weights * (level_errors != 0) / _LOG_WEIGHT_SIGMA)[..., None]
        )
        count = len(self._design)
        by_prior = np.broadcast_to(np.diag(1 / self._sigma), (len(m0), count, count))
        jacobian = np.hstack([part.reshape(len(m0), -1, count) for part in (by_omega, by_level, by_prior)])
        parts = omega_errors, level_errors / _LOG_WEIGHT_SIGMA, (self._mean - m0) / self._sigma
        errors = np.hstack([part.reshape(len(m0), -1) for part in parts])
        weighted = jacobian.mT * student_weight(errors)[:, None]
        shown = np.sum(shapes[:, 1:-1] ** 2 * is_matched.max(axis=1, keepdims=True), axis=2)
        return _Trials(
            m0,
            cost + student_cost(errors).sum(axis=1),
            weighted @ jacobian,
            (weighted @ errors[..., None])[..., 0],
            shown,
        )

    def _derivatives(
        self, omega: Reals, shapes: Reals, couplings: Reals, is_pair: Flags
    ) -> tuple[Reals, Reals]:
        """Of each mode's Omega and port coupling by each entry, from first-order perturbation theory."""
        one, other = shapes[:, self._first], shapes[:, self._second]
        one = one * np.where(self._first == self._second, 0.5, 1.0)[:, None]
        gaps = (omega[:, None, :] - omega[:, :, None]) * ~is_pair
        mixing = couplings[..., None] * (gaps / (gaps**2 + 1e-6))[:, None]
        one, other = one[:, None], other[:, None]
        by_coupling = -(one @ mixing) * other - (other @ mixing) * one
        for port, node in enumerate(self._ports):
            by_coupling[:, port] += (self._first == node)[:, None] * other[:, 0]
            by_coupling[:, port] += (self._second == node)[:, None] * one[:, 0]
        return (-2 * one * other)[:, 0].mT, by_coupling.mT

    def _would_show(self, m0: Reals, seen: Flags, omega: Reals) -> Flags:
        """Where each resonator, coupled to the ports through those that are seen, would resonate plainly."""
        matrix = np.zeros((self._dcm.order + 2,) * 2)
        matrix[self._first, self._second] = matrix[self._second, self._first] = m0
        inner = 1 + np.flatnonzero(seen)
        detunings, vectors = np.linalg.eigh(matrix[np.ix_(inner, inner)])
        to_ports = matrix[np.ix_(np.array(self._ports), inner)] @ vectors
        to_others = matrix[1:-1, inner] @ vectors
        paths = (to_ports[:, None] * to_others) @ (1 / (omega + detunings[:, None] - 0.1j))
        weights = np.abs(matrix[self._ports, 1:-1, None] - paths) ** 2
        is_plain = (weights > _SURELY_VISIBLE * self._faintest[..., None]).any(axis=0)
        return is_plain & (self._span[0] + 1 < omega) & (omega < self._span[1] - 1)


def _localise(omega: Reals, shapes: Reals, to_ports: Reals) -> Flags:
    """Turn each near-degenerate even and odd pair of modes into one at each port, in place, and mark it.

    The ports damp the two halves far more than they are coupled, so each port sees only its own.
    """
    is_pair = np.zeros((*omega.shape, omega.shape[1]), dtype=bool)
    for mode in range(omega.shape[1] - 1):
        pair = slice(mode, mode + 2)
        couplings = to_ports @ shapes[:, :, pair]
        damping = np.abs(np.linalg.det(couplings))  # the geometric mean of the two halves'
        close = np.flatnonzero(
            (np.diff(omega[:, pair])[:, 0] < _UNRESOLVED * damping) & ~is_pair[:, mode].any(axis=1)
        )
        rotations = np.linalg.qr(couplings[close].mT)[0]
        shapes[close, :, pair] = shapes[close, :, pair] @ rotations
        omega[close, pair] = (omega[close, None, pair] @ rotations**2)[:, 0]
        is_pair[close, mode, mode + 1] = is_pair[close, mode + 1, mode] = True
    return is_pair
