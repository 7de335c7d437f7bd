"""A second field solver that shares nothing with the product's: mode matching on a finite-difference grid.

The cross-section is a Yee grid, graded towards the metal's edges. Every mode of the empty guide and of
the element's cross-section comes from an eigenvalue problem. It is slow, and its error falls as the
square of the cell size.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

LIGHT_MM_PER_S = 299_792_458e3


def graded(walls, edges, cells):
    """Grid lines with ``cells`` cells between neighbouring edges, finest beside each."""
    breaks = sorted({*walls, *edges})
    lines = [breaks[0]]
    t = np.arange(1, cells + 1) / cells
    for low, high in pairwise(breaks):
        rising, falling = t ** (1 if low in walls else 2.5), (1 - t) ** (1 if high in walls else 2.5)
        lines += list(low + (high - low) * rising / (rising + falling))
    return np.array(lines)


def cross_section(element, guide, cells):
    """Grid lines in x and y, and which cells are air."""
    a, b, size = guide.width_mm, guide.height_mm, element.dimensions
    if element.kind == "post":
        boxes = [(a / 2 + size["offset_mm"], size["thickness_mm"], 0, size["height_mm"])]
    elif element.kind == "window":
        boxes = [(a / 2, size["width_mm"], 0, b)]
    else:
        upper = (a / 2, size["upper_width_mm"], b - size["upper_height_mm"], b)
        boxes = [upper, (a / 2, size["lower_width_mm"], 0, size["lower_height_mm"])]
    x = graded((0, a), [middle + side * width / 2 for middle, width, *_ in boxes for side in (-1, 1)], cells)
    y = graded((0, b), [level for box in boxes for level in box[2:]], cells)
    across, up = (x[1:, None] + x[:-1, None]) / 2, (y[1:] + y[:-1]) / 2
    inside = np.any(
        [(abs(across - middle) < width / 2) & (low < up) & (up < high) for middle, width, low, high in boxes],
        0,
    )
    return x, y, ~inside if element.kind == "post" else inside


class Grid:
    """The unknowns are voltages along the inner edges: those along x, then those along y."""

    def __init__(self, x, y):
        self.x, self.y = x, y
        dx, dy = np.diff(x), np.diff(y)
        dual_x, dual_y = (dx[1:] + dx[:-1]) / 2, (dy[1:] + dy[:-1]) / 2
        step_x, step_y = (sparse.csr_array(np.diff(np.eye(len(line))[:, 1:-1], axis=0)) for line in (x, y))
        self.gradient = sparse.vstack(
            [sparse.kron(step_x, sparse.eye(len(dual_y))), sparse.kron(sparse.eye(len(dual_x)), step_y)]
        ).tocsr()
        self.curl = sparse.hstack(
            [-sparse.kron(sparse.eye(len(dx)), step_y), sparse.kron(step_x, sparse.eye(len(dy)))]
        ).tocsr()
        self.edge_weight = np.concatenate(
            [np.outer(1 / dx, dual_y).ravel(), np.outer(dual_x, 1 / dy).ravel()]
        )
        self.cell_area, self.node_area = np.outer(dx, dy).ravel(), np.outer(dual_x, dual_y).ravel()

    def open_edges(self, air):
        return abs(self.curl).T @ ~air.ravel() == 0

    def modes(self, air):
        """Cutoffs and orthonormal fields on the open edges, for TE and for TM."""
        edges = self.open_edges(air)
        nodes = abs(self.gradient).T @ ~edges == 0
        root = np.sqrt(self.edge_weight[edges])[:, None]
        cells = air.ravel()
        te = self.curl[cells][:, edges].T.toarray() / root / np.sqrt(self.cell_area[cells])
        tm = self.gradient[edges][:, nodes].toarray() * root / np.sqrt(self.node_area[nodes])
        for operator in (te, tm):
            squares, potentials = np.linalg.eigh(operator.T @ operator)
            real = squares > 1e-5 / self.x[-1] ** 2
            cutoff = np.sqrt(squares[real])
            yield cutoff, operator @ potentials[:, real] / cutoff

    def textbook_field(self, mode):
        kx, ky = mode.m * np.pi / self.x[-1], mode.n * np.pi / self.y[-1]
        ex, ey = (kx, ky) if mode.kind == "TM" else (-ky, kx)
        along_x = np.diff(self.x) * np.cos(kx * (self.x[1:] + self.x[:-1]) / 2)
        along_y = np.diff(self.y) * np.cos(ky * (self.y[1:] + self.y[:-1]) / 2)
        voltages = [
            ex * np.outer(along_x, np.sin(ky * self.y[1:-1])),
            ey * np.outer(np.sin(kx * self.x[1:-1]), along_y),
        ]
        field = np.concatenate([part.ravel() for part in voltages]) * np.sqrt(self.edge_weight)
        return field / np.linalg.norm(field)


def grid_gsm(element, guide, frequency_hz, modes, cells):
    """Reflection and transmission among ``modes``, as (2, modes, modes)."""
    x, y, air = cross_section(element, guide, cells)
    grid, k = Grid(x, y), 2 * np.pi * frequency_hz / LIGHT_MM_PER_S
    edges = grid.open_edges(air)

    def admittance(families, load):
        total = 0
        for (cutoff, fields), is_tm in zip(families, (False, True), strict=True):
            gamma = np.sqrt(cutoff**2 - k**2 + 0j)
            wave = (-(k**2) / gamma if is_tm else gamma) * load(gamma)
            total = total + (fields * wave.real) @ fields.T
            leaving = np.abs(wave.imag) > 1e-12
            total = total + 1j * (fields[:, leaving] * wave.imag[leaving]) @ fields[:, leaving].T
        return total

    outside = admittance([(cutoff, fields[edges]) for cutoff, fields in grid.modes(air | True)], np.ones_like)
    inside, half = list(grid.modes(air)), element.dimensions["thickness_mm"] / 2
    gamma = np.sqrt([(m * np.pi / x[-1]) ** 2 + (n * np.pi / y[-1]) ** 2 - k**2 + 0j for _, m, n in modes])
    root = np.where([mode.kind == "TM" for mode in modes], 1j * k / np.sqrt(gamma), np.sqrt(gamma))
    ports = np.array([grid.textbook_field(mode)[edges] for mode in modes]).T * root
    opened, shorted = (
        2 * ports.T @ np.linalg.solve(outside + admittance(inside, load), ports) - np.eye(len(modes))
        for load in (lambda gamma: np.tanh(gamma * half), lambda gamma: 1 / np.tanh(gamma * half))
    )
    return np.array([opened + shorted, opened - shorted]) / 2


def extrapolated_gsm(element, guide, frequency_hz, modes, coarse, fine):
    first, second = (grid_gsm(element, guide, frequency_hz, modes, cells) for cells in (coarse, fine))
    return second + (second - first) / ((fine / coarse) ** 2 - 1)


def stepped_reflections(frequency_hz, x, y, slices):
    """TE10's with the mid-plane open and shorted, at the end of ``slices``, which run out from that plane.

    Each is its air cells and its length, and has all the air of the one before.
    """
    grid, k = Grid(x, y), 2 * np.pi * frequency_hz / LIGHT_MM_PER_S

    def waves(air):
        (te, te_fields), (tm, tm_fields) = grid.modes(air)
        gamma = np.sqrt(np.concatenate([te, tm]) ** 2 - k**2 + 0j)
        return (
            np.hstack([te_fields, tm_fields]),
            gamma,
            np.where(np.arange(len(gamma)) < len(te), gamma, -(k**2) / gamma),
        )

    loads, inner = None, None
    for air, length in slices:
        (fields, gamma, wave), edges = waves(air), grid.open_edges(air)
        tanh = np.tanh(gamma * length)
        own = (fields * (wave / tanh).real) @ fields.T
        if loads is None:
            loads = [(fields * (wave * tanh).real) @ fields.T, own]
        else:
            kept, decay = inner[edges], np.exp(-gamma * length)
            across = (fields[kept] * (2 * wave * decay / (1 - decay**2)).real) @ fields.T
            loads = [
                own - across.T @ np.linalg.solve(load + own[np.ix_(kept, kept)], across) for load in loads
            ]
        inner = edges
    fields, gamma, wave = waves(slices[0][0] | True)
    fields, port = fields[inner], np.argmax(gamma.imag)
    closed = (fields * wave.real) @ fields.T
    reactances = [
        wave[port] * fields[:, port] @ np.linalg.solve(closed + load, fields[:, port]) for load in loads
    ]
    return np.array([(each - 1) / (each + 1) for each in reactances])
