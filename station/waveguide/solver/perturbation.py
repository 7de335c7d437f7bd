"""Small changes to an obstacle, to first order: a resonant iris's fillets and screw, and loss in the metal.

Each changes the phase or the size of the TE10 reflection, with the mid-plane open and shorted. A loss is in
nepers per millimetre of skin depth: the integral of |curl E|^2 over the metal, divided by 4 beta.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from station.model.arrays import Complexes, Reals
from station.model.guide import Guide
from station.waveguide.solver.aperture import Fields, Wall, WallFields
from station.waveguide.solver.modal_field import ModalField, gauss_rule
from station.waveguide.solver.modes import carrying_modes

# A fillet pushes the field in the plan aside, and so displaces this many times the energy that it covers.
# It is the limit of the finite-element solution for a window, as the radius tends to zero.
_FILLET_POLARISABILITY = 1.22
# Where an opening cuts a fillet off, the field is pushed aside for this share of the radius beyond the ledge.
# It is fitted to a finite-difference solution of whole irises.
_LEDGE_FRINGE = 0.23
NEAR_TERMS = (16, 24)
_LOSS_TERMS = ((16, 24), (32, 48))
_EY, _CURL_X = 1, 3  # places among a field's components
_ON_FACE = (3, 4)  # and those of the curl that lie in a face
_RECESSION = 1e-4  # of the guide's width
_SQUARE_BAR = 4 / np.pi  # its resistance, over that with the current spread evenly round it
_EQUIVALENT_SPREAD = 0.79  # of a square's side: the Gaussian sheet of current that has the same inductance


def with_te10_factor(reflections: Complexes, exponent: ArrayLike) -> Complexes:
    """The TE10 reflection times exp(exponent), as by a line before it, which keeps power in balance."""
    one_way = np.ones(reflections.shape[:-1], dtype=complex)
    one_way[..., 0] = np.exp(np.divide(exponent, 2))
    return one_way[..., :, None] * reflections * one_way[..., None, :]


def guide_loss(guide: Guide, k: Reals) -> Reals:
    """Of TE10 in the plain guide, per millimetre of its length."""
    return (k**2 / guide.height_mm + 2 * np.pi**2 / guide.width_mm**3) / (2 * _beta(guide, k))


def fillet_phase(wall: Wall, fields: Fields, radius_mm: float, k: Reals) -> Reals:
    """By Slater's theorem, from the energy that the sharp wall's field holds where the fillets will be."""
    (turn, turn_weights), (shares, weights) = gauss_rule(5), gauss_rule(3)
    angle = np.pi / 2 * turn
    z, dz = radius_mm * (1 - np.cos(angle)), radius_mm * np.sin(angle) * np.pi / 2 * turn_weights
    up, up_weights = gauss_rule(6)

    bands = list(_bands(wall, _LEDGE_FRINGE * radius_mm))
    reach = np.array([np.minimum(radius_mm * (1 - np.sin(angle)), metal) for _, _, metal in bands])
    x = reach[:, :, None] * shares
    y = np.array([bottom + height * up for bottom, height, _ in bands])
    areas = reach * dz * np.array([height for _, height, _ in bands])[:, None]
    factors = np.array([_FILLET_POLARISABILITY, 1, _FILLET_POLARISABILITY])

    def displaced(field: ModalField) -> float:
        squares = (np.abs(field.at(x, y, z)) ** 2 @ up_weights @ weights * areas[:, None]).sum(axis=(0, 2))
        return 2 * factors @ (squares[3:] - field.k**2 * squares[:3])  # one fillet at each side wall

    energies = [[displaced(each.outside) for each in row] for row in fields]
    return np.array(energies) / (2 * _beta(wall.guide, k))


class ScrewSite:
    """The field of a sharp wall where a screw of ``radius_mm`` will enter its first opening, at the top."""

    def __init__(self, wall: Wall, fields: Fields, radius_mm: float, k: Reals) -> None:
        guide, face, (shares, weights) = wall.guide, wall.thickness_mm / 2, gauss_rule(4)
        plain = np.sqrt(8 / (guide.width_mm * guide.height_mm)) * np.array([np.ones(len(k)), _beta(guide, k)])

        def averaged(angles: tuple[float, float], pick: Callable[[WallFields], ModalField]) -> Complexes:
            """Over the screw's circle between two angles: a series in y, as (2, frequencies, n)."""
            angle = np.interp(shares, [0, 1], angles)
            z = np.abs(radius_mm * np.sin(angle) - face)
            areas = 4 / np.pi * (angles[1] - angles[0]) * weights * np.cos(angle) ** 2
            series = [
                [areas @ pick(each).on_centre_line(component, z) for each in row]
                for row, component in zip(fields, (_EY, _CURL_X), strict=True)
            ]
            return np.array(series) / plain[..., None]

        within = np.arcsin(min(face / radius_mm, 1.0))
        inside = averaged((0, within), lambda each: each.insides[0])
        inside[1] *= -1  # in an opening, z runs the other way
        outside = averaged((within, np.pi / 2), lambda each: each.outside)
        self._regions = (inside, wall.openings[0].height_mm), (outside, guide.height_mm)

    def gain(self, depth_mm: float) -> Reals:
        """How many times more the screw turns the phase than it would in the plain guide.

        A shallow screw is a dipole, so this is the square of the mean field that it stands in, over the plain
        guide's: the electric field with the mid-plane open, and the magnetic field with it shorted.
        """
        shares, weights = gauss_rule(4)
        means = [
            series
            @ np.cos(np.pi * np.outer(np.arange(series.shape[-1]), 1 - depth_mm / height * shares))
            @ weights
            for series, height in self._regions
        ]
        return np.abs(np.sum(means, axis=0)) ** 2


def wall_loss(wall: Wall, k: Reals) -> Reals:
    """On the face, in the openings, and where the fringing field meets the guide."""
    shares, weights = gauss_rule(24)

    def integral(fields: WallFields) -> float:
        total = sum(field.on_walls() for field in (fields.outside, *fields.insides))
        for bottom, height, metal in _bands(wall):
            across, up = metal * shares[None], bottom + height * shares
            curl = fields.outside.at(across, up, np.zeros(1), _ON_FACE)[:, 0]
            total += 2 * metal * height * weights @ (np.abs(curl) ** 2).sum(axis=0) @ weights
        return total

    solution = wall.solve(k, carrying_modes(wall.guide, k))[1]
    coarse, fine = np.array([[list(map(integral, row)) for row in solution(terms)] for terms in _LOSS_TERMS])
    # What the sums miss at a square edge falls as the cube root of their number.
    return (fine + (fine - coarse) / (2 ** (1 / 3) - 1)) / (4 * _beta(wall.guide, k))


def gap_fields(wall: Wall, k: Reals) -> Complexes:
    """The mean of Ey up the middle of each opening, on the face: shape (2, frequencies, openings)."""

    def mean(field: ModalField) -> complex:
        return field.ey[:, 0] @ np.sin(field.m * np.pi / 2) * np.sqrt(2 / (field.width_mm * field.height_mm))

    return np.array([[list(map(mean, each.insides)) for each in row] for row in wall.fields(k, NEAR_TERMS)])


def h_plane_loss(reflections: Callable[[Guide, float, Reals], Complexes], guide: Guide, k: Reals) -> Reals:
    """By Wheeler's rule, for an obstacle that looks the same at every height. It is exact, edges included.

    Loss turns a phase into an attenuation: that of moving the upright walls back by half a skin depth, and
    raising k^2 by a skin depth over the height. ``reflections`` gives TE10's, with the metal so far back.
    """
    step = _RECESSION * guide.width_mm
    wider = Guide(guide.width_mm + 2 * step, guide.height_mm)
    turned = reflections(wider, step, k * (1 + step / guide.height_mm)) / reflections(guide, 0.0, k)
    return _beta(guide, k) - np.angle(turned) / (2 * step)  # the face itself has moved back


def post_loss(guide: Guide, sizes: Sequence[float], k: Reals, opened: Complexes) -> Reals:
    """An estimate, from a monopole's current that scatters as much TE10 as the post does.

    ``sizes`` are its side, offset and height, and ``opened`` is its reflection with the mid-plane open.
    """
    side, offset, height = sizes
    a, b = guide.width_mm, guide.height_mm
    m, ky = np.arange(1, min(int(2 * a / side), 100) + 8), np.pi / b * np.arange(32)
    kx = np.pi / a * m[:, None]
    across = (
        np.sqrt(2 / a) * np.sin(kx * (a / 2 + offset)) * np.exp(-((kx * _EQUIVALENT_SPREAD * side) ** 2) / 2)
    )
    shares, weights = gauss_rule(48)
    cosines = np.cos(np.outer(height * shares, ky)) * np.sqrt(np.where(ky, 2, 1) / b)
    integrals = []
    for each, scattered in zip(k, _scattered(guide, side, k, opened), strict=True):
        current = _monopole_current(each, side, height, shares)
        gamma = np.sqrt(kx**2 + ky**2 - each**2 + 1e-12j)
        potential = across * (height * (weights * current) @ cosines) / (2 * gamma)
        scale = scattered / potential[0, 0]
        ex, ey = -scale * potential * kx * ky / each**2, scale * potential * (1 - (ky / each) ** 2)
        ey[0, 0] += 2  # the standing wave of the empty guide
        on_post = _SQUARE_BAR / (4 * side) * height * weights @ np.abs(scale * current) ** 2
        integrals.append(ModalField(a, b, each, m, ex, ey).on_walls() + on_post / 2)
    return side * guide_loss(guide, k) + np.array([integrals / (4 * _beta(guide, k)), np.zeros(len(k))])


def post_tip_field(guide: Guide, sizes: Sequence[float], k: Reals, opened: Complexes) -> Complexes:
    """With the mid-plane open: the field on the tip of a spheroid with the post's size and dipole moment."""
    side, offset, height = sizes
    te10 = np.sqrt(2 / (guide.width_mm * guide.height_mm)) * np.cos(np.pi * offset / guide.width_mm)
    moment = 2j * _beta(guide, k) * _scattered(guide, side, k, opened) / (k**2 * te10)
    return moment / (2 / 3 * side**2 * height)


def _scattered(guide: Guide, side: float, k: Reals, opened: Complexes) -> Complexes:
    """The TE10 voltage that a post sends back, at its axis, for a unit voltage that arrives there."""
    return opened * np.exp(1j * _beta(guide, k) * side) - 1


def _monopole_current(k: float, side: float, height: float, shares: Reals) -> Reals:
    """The top holds as much charge as half a side more of height would."""
    return np.sin(k * (height * (1 - shares) + side / 2))


def _bands(wall: Wall, fringe_mm: float = 0.0) -> Iterator[tuple[float, float, float]]:
    """The metal of a face, as bands: each one's bottom, its height, and how far it reaches from a side.

    The bar between the openings is taken to stand ``fringe_mm`` into each.
    """
    a, b = wall.guide.width_mm, wall.guide.height_mm
    low, high = 0.0, b
    for opening in wall.openings:
        height = max(opening.height_mm - fringe_mm, 0.0)
        bottom = b - height if opening.at_top else 0.0
        low, high = (low, bottom) if opening.at_top else (height, high)
        if opening.width_mm < a:
            yield bottom, height, (a - opening.width_mm) / 2
    if high > low:
        yield low, high - low, a / 2


def _beta(guide: Guide, k: Reals) -> Reals:
    return np.sqrt(k**2 - (np.pi / guide.width_mm) ** 2)
