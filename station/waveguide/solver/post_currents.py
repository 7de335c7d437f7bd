"""The currents that the post solver can put on a post's surface.

Along each axis, charge is spread as an edge profile or sits on the two end faces, and current is
the integral of charge. A product of three such functions, one of them on the end faces, lies on
the surface. This keeps every integral a product of three one-dimensional ones.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import eval_gegenbauer, roots_gegenbauer

from station.model.arrays import Reals
from station.waveguide.solver.edge_basis import GEGENBAUER, edge_transforms, placed, wavenumbers
from station.waveguide.solver.modes import Indices

# A function of one axis is named by its order: that of a profile, or one of these for the end faces.
EVEN_ENDS, ODD_ENDS = -2, -1
Orders = tuple[int, ...]

CHARGE = 3  # its place among the components, after Jx, Jy and Jz
NODES, _ = legendre.leggauss(12)


@dataclass(frozen=True)
class Component:
    """Jx, Jy, Jz or the charge: its products of three functions, and the unknowns' shares in each."""

    rows: Indices  # (3, products), places in each axis's orders
    shares: Reals  # (products, unknowns)


@cache
def components(axes: tuple[Orders, Orders, Orders]) -> list[Component]:
    """Each unknown current stays on one face, or crosses an edge and leaves no charge on it."""
    unknowns: list[list[tuple[int, Orders, float]]] = []
    for product in itertools.product(*axes):
        ends = [axis for axis in range(3) if product[axis] < 0]
        if len(ends) == 1:
            unknowns += [[(axis, product, 1), (CHARGE, product, 1)] for axis in range(3) if product[axis] > 0]
        elif len(ends) == 2:
            unknowns.append([*_to_edge(product, ends[0], 1), *_to_edge(product, ends[1], -1)])

    shares: list[dict[Orders, Reals]] = [{} for _ in range(4)]
    for unknown, parts in enumerate(unknowns):
        for component, orders, share in parts:
            shares[component].setdefault(orders, np.zeros(len(unknowns)))[unknown] += share
    return [
        Component(
            np.array([[axes[axis].index(product[axis]) for product in part] for axis in range(3)]),
            np.array(list(part.values())),
        )
        for part in shares
    ]


def _to_edge(product: Orders, axis: int, sign: float) -> list[tuple[int, Orders, float]]:
    """A current that runs along ``axis`` to the edges, and the charge that it takes from its face."""
    if product[axis] == ODD_ENDS:
        return [(axis, product, sign)]
    return [(axis, product, sign), (CHARGE, (*product[:axis], 0, *product[axis + 1 :]), -sign)]


def _derivatives(charges: Reals, orders: Orders) -> Reals:
    """Of each current. Profile 0 makes up for the net charge on the even pair of ends."""
    if 0 not in orders:
        return charges
    return charges - np.outer(np.isin(orders, (EVEN_ENDS, 0)), charges[orders.index(0)])


def spectra(orders: Orders, half_width: float, centre: float, span: float, terms: int) -> tuple[Reals, Reals]:
    """Sine coefficients of the charges, and cosine coefficients of the currents."""
    k = wavenumbers(span, terms)
    ends = [np.cos(k * half_width), 1j * np.sin(k * half_width)]
    transforms = np.vstack([edge_transforms(max(orders) + 1, half_width / span, terms), *ends])
    charges = placed(transforms[list(orders)], centre, span).imag
    return charges, -_derivatives(charges, orders) / k


@cache
def node_weights(orders: Orders) -> tuple[Reals, Reals]:
    """Weights on NODES that integrate a smooth function times each charge and each current, over (-1, 1)."""
    degree = len(NODES)
    points, masses = roots_gegenbauer(degree + max(orders), GEGENBAUER)
    profiles = eval_gegenbauer(np.arange(max(orders) + 1)[:, None], GEGENBAUER, points)
    scale = (1 + np.arange(len(profiles)) / GEGENBAUER) * (profiles**2 @ masses)  # as in edge_transforms
    on_profiles = (profiles * masses / scale[:, None]) @ legendre.legvander(points, degree)
    on_ends = np.array([[0.5, 0.5], [-0.5, 0.5]]) @ legendre.legvander(np.array([-1.0, 1.0]), degree)
    charges = np.vstack([on_profiles, on_ends])[list(orders)]
    currents = -_derivatives(charges, orders) @ legendre.legint(np.eye(degree))
    from_moments = np.linalg.inv(legendre.legvander(NODES, degree - 1))
    return charges[:, :degree] @ from_moments, currents @ from_moments
