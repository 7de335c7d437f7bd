"""The least order, and the fewest zeros, that meet the rejection masks.

The work is done in t = Omega - sqrt(Omega^2 - 1), which maps both stopbands into -1 < t < 1, with DC and
infinity at 0. There the characteristic function is (B + 1 / B) / 2, where B is the product of
(t - t_k) / (1 - t t_k) over the N zeros, those at infinity included.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from station.errors import UnreachableError
from station.model.arrays import Complexes, Reals, loss_db
from station.model.dcm import Dcm
from station.model.entries import MIN_ORDER
from station.model.response import response
from station.model.spec import Spec
from station.model.topology import Topology, TopologyName, most_zeros
from station.network.realisations import room, zero_sections
from station.network.reduction import folded
from station.synthesis.chebyshev import ripple_height, transversal_matrix
from station.synthesis.requirements import coupling_zeros, masks_in_omega

_USUAL_TOPOLOGY: TopologyName = "triplets"  # each zero then has a screw of its own
_MOST_CHOSEN_ZEROS = 12  # more than is ever built, and it bounds the search
_ZERO_RANGE = (1.005, 100.0)  # in |Omega|; nearer, loss fills a null in, and farther it does nothing
_FARTHEST = 1e3  # in Omega, for a mask that reaches to DC
_POINTS = 400  # over all the masks; the top of a lobe is then missed by under _SAMPLING_DB
_SAMPLING_DB = 0.05


@dataclass(frozen=True)
class MaskFit:
    """Zeros in Omega, and the least rejection that the lossy filter then has in hand."""

    order: int
    zeros: tuple[float, ...]
    margin_db: float


def fit_to_masks(spec: Spec) -> tuple[Spec, MaskFit]:
    """Fill in the order and the zeros that ``spec`` leaves to its rejection masks.

    The order is the least at which a generalised Chebyshev filter with the spec's return loss and unloaded
    Q meets every mask. At that order it has the fewest zeros that will do, placed for the greatest margin.
    If the order is given and nothing meets the masks, the best attempt is returned, with its margin negative.
    """
    if spec.most_zeros is not None or spec.zeros:
        is_listed = spec.cross_couplings or spec.dispersive_couplings
        spec = spec if spec.topology or is_listed else replace(spec, topology=_usual_topology(spec))
    stopband = _Stopband.of(spec)

    @cache
    def fitted(order: int) -> MaskFit:
        return _fewest_zeros(stopband, order, _zero_counts(spec, order))

    order = spec.order
    if spec.least_order:
        orders = [order for order in range(MIN_ORDER, spec.order + 1) if _has_room(spec, order)] or [
            spec.order
        ]
        if (margin_db := fitted(orders[-1]).margin_db) < 0:
            remedy = "" if spec.topology == "folded" else ', or allow more zeros with topology = "folded"'
            raise UnreachableError(
                f"even {spec.order} resonators miss the rejection masks, by {-margin_db:.1f} dB; "
                f"move the nearest mask away from the band{remedy}"
            )
        order = orders[bisect_left(orders, True, key=lambda order: fitted(order).margin_db >= 0)]
    best = fitted(order)
    filled = replace(
        spec,
        order=order,
        zeros=(*spec.zeros, *map(complex, best.zeros)),
        unloaded_q=spec.unloaded_q[:order],
        least_order=False,
        most_zeros=None,
    )
    return filled, best


def _usual_topology(spec: Spec) -> TopologyName:
    return "quadruplets" if any(zero.imag for zero in spec.zeros) else _USUAL_TOPOLOGY


def _has_room(spec: Spec, order: int) -> bool:
    return not spec.zeros or len(spec.zeros) <= most_zeros(spec.topology or "inline", order)


def _zero_counts(spec: Spec, order: int) -> range:
    """How many zeros may be chosen."""
    if spec.most_zeros is None:
        return range(1)
    if spec.topology:
        least, most = 0, most_zeros(spec.topology, order)
    else:
        topology = Topology(order, spec.cross_couplings, spec.absent_couplings, spec.dispersive_couplings)
        rooms = [room(section, topology) for section in zero_sections(topology)]
        least = most = sum(each[-1] for each in rooms)  # couplings that are built anyway may as well serve
    most = min(most, spec.most_zeros, _MOST_CHOSEN_ZEROS, order - len(coupling_zeros(spec)))
    return range(min(least, most), most + 1)


@dataclass(frozen=True, eq=False)
class _Stopband:
    """Samples of the masks, with all else that the rejection there depends on."""

    omega: Reals
    wanted_db: Reals
    return_loss_db: float
    loss: float
    given_zeros: tuple[complex, ...]

    @classmethod
    def of(cls, spec: Spec) -> "_Stopband":
        masks = masks_in_omega(spec)
        omega, wanted_db = [], []
        for low, high, level_db in masks:
            first, last = np.arctanh(_to_disc(np.clip([low, high], -_FARTHEST, _FARTHEST)).real)
            omega.append(_from_disc(np.tanh(np.linspace(first, last, max(_POINTS // len(masks), 24)))))
            wanted_db.append(np.full(len(omega[-1]), level_db + _SAMPLING_DB))
        loss = float(np.mean(spec.loss)) if spec.loss else 0.0
        given = (*spec.zeros, *coupling_zeros(spec).values())
        return cls(np.concatenate(omega), np.concatenate(wanted_db), spec.return_loss_db, loss, given)

    def margins_db(self, order: int, zeros: Reals) -> Reals:
        """From the response of the lossy filter itself."""
        matrix = folded(transversal_matrix(order, self.return_loss_db, [*self.given_zeros, *zeros]))
        lossy = replace(Dcm.from_matrix(matrix), loss=(self.loss,) * order)
        return loss_db(response(lossy, self.omega)[:, 1, 0]) - self.wanted_db

    def rough_db(self, order: int, zeros: Reals) -> Reals:
        """The rejection in closed form. Loss rounds its nulls, but the dissipation is left out."""
        t = _to_disc(self.omega - 1j * (self.loss + 1e-6))[:, None]
        roots = _to_disc(np.array([*self.given_zeros, *zeros]))
        product = np.prod((t - roots) / (1 - t * roots), axis=1) * t[:, 0] ** (order - len(roots))
        return 10 * np.log10(
            np.abs(1 + (ripple_height(self.return_loss_db) * (product + 1 / product) / 2) ** 2)
        )


def _fewest_zeros(stopband: _Stopband, order: int, counts: range) -> MaskFit:
    """Add zeros one at a time, each on the side of the band where it gains more."""
    sides = np.unique(np.sign(stopband.omega))
    fits = [MaskFit(order, (), float(stopband.margins_db(order, np.empty(0)).min()))]
    while len(fits) - 1 < counts[-1] and (len(fits) - 1 < counts[0] or fits[-1].margin_db < 0):
        starts = (start for side in sides for start in _starts(stopband, order, fits[-1].zeros, side))
        fits.append(max((_placed(stopband, order, start) for start in starts), key=lambda fit: fit.margin_db))
    return max(fits[counts[0] :], key=lambda fit: fit.margin_db)


def _starts(stopband: _Stopband, order: int, zeros: tuple[float, ...], side: float) -> list[Reals]:
    """One more zero where that side is worst; and that side's zeros spread afresh over its masks."""
    here = np.sign(stopband.omega) == side
    margins_db = stopband.rough_db(order, np.array(zeros)) - stopband.wanted_db
    others = [zero for zero in zeros if np.sign(zero) != side]
    count = len(zeros) - len(others) + 1
    reach = _to_disc(stopband.omega[here]).real
    nearest, farthest = side * np.abs(reach).max(), side * np.abs(reach).min()
    spread = farthest + (nearest - farthest) * np.cos(np.pi / 2 * (np.arange(count) + 0.5) / count)
    worst = stopband.omega[here][np.argmin(margins_db[here])]
    return [np.array([*zeros, 1.02 * worst]), np.array([*others, *_from_disc(spread)])]


def _placed(stopband: _Stopband, order: int, start: Reals) -> MaskFit:
    """Move the zeros for the greatest least margin, by SLSQP on the closed form with its error taken out."""
    sides = np.sign(start)
    nearest, farthest = _to_disc(np.array(_ZERO_RANGE)).real
    point = np.clip(np.abs(_to_disc(start).real), farthest, nearest)
    zeros = sides * _from_disc(point)
    excess_db = stopband.margins_db(order, zeros) - stopband.rough_db(order, zeros)

    def margins(point: Reals) -> Reals:
        """In nepers."""
        return (stopband.rough_db(order, sides * _from_disc(point)) + excess_db) * np.log(10) / 20

    # As amplitudes, the samples are smooth across a null; in decibels they would pin each zero where it is.
    solution = minimize(
        lambda unknowns: -unknowns[-1],
        [*point, margins(point).min()],
        jac=lambda unknowns: -np.eye(len(unknowns))[-1],
        bounds=[*[(farthest, nearest)] * len(point), (-100, 100)],
        constraints={
            "type": "ineq",
            "fun": lambda unknowns: 1 - np.exp(unknowns[-1] - margins(unknowns[:-1])),
        },
        method="SLSQP",
        options={"ftol": 1e-4, "maxiter": 40},
    )
    zeros = np.sort(sides * _from_disc(max(solution.x[:-1], point, key=lambda trial: margins(trial).min())))
    return MaskFit(order, tuple(zeros.tolist()), float(stopband.margins_db(order, zeros).min()))


def _to_disc(omega: ArrayLike) -> Complexes:
    inverse = 1 / np.asarray(omega, dtype=complex)
    return inverse / (1 + np.sqrt(1 - inverse**2))


def _from_disc(t: Reals) -> Reals:
    return (t + 1 / t) / 2
