"""The dispersive coupling matrix, M(Omega) = M0 + Md(Omega)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from station.errors import InputError
from station.model.arrays import Reals
from station.model.dispersion import Dispersion
from station.model.entries import check_order, entry_name, entry_nodes, main_line, self_couplings


@dataclass(frozen=True)
class Dcm:
    """A filter in the low-pass domain. The keys of ``m0`` are its topology.

    Every self-coupling is listed, as zero if not given. So is the main line, except where cross couplings
    bridge a gap in it, as in a box section. ``loss`` is f0 / (BW Q) for each resonator; left out, the filter
    is lossless.
    """

    order: int
    m0: Mapping[str, float]
    md: Mapping[str, Dispersion] = field(default_factory=dict)
    loss: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        check_order(self.order)
        always = [*self._main_line(), *self_couplings(self.order)]
        m0 = dict.fromkeys([*always, *self.md], 0.0) | {key: float(value) for key, value in self.m0.items()}
        for entry, value in m0.items():
            spelling = entry_name(*entry_nodes(entry, self.order), self.order)
            if entry != spelling:
                raise InputError(f"write entry '{entry}' as '{spelling}'")
            if not math.isfinite(value):
                raise InputError(f"entry {entry} is not a finite number")
        loss = tuple(map(float, self.loss)) or (0.0,) * self.order
        if len(loss) != self.order or not all(0 <= value < math.inf for value in loss):
            raise InputError(f"each of the {self.order} resonators needs one loss, zero or more")
        object.__setattr__(self, "m0", m0)
        object.__setattr__(self, "loss", loss)

    def _main_line(self) -> list[str]:
        line = main_line(self.order)
        if all(entry in self.m0 for entry in line):
            return line
        bridged = {node for entry in self.m0 for node in range(*entry_nodes(entry, self.order))}
        return [entry for node, entry in enumerate(line) if entry in self.m0 or node not in bridged]

    @classmethod
    def from_matrix(cls, constant: Reals, slopes: Reals | None = None, *, floor: float = 1e-9) -> Dcm:
        """From the symmetric pencil ``constant + Omega slopes``; entries under ``floor`` are left out."""
        order = len(constant) - 2

        def named(matrix: Reals) -> dict[str, float]:
            present = np.argwhere(np.triu(np.abs(matrix) > floor)).tolist()
            return {entry_name(row, column, order): matrix[row, column] for row, column in present}

        linear = {} if slopes is None else named(slopes)
        return cls(order, named(constant), {key: Dispersion.linear(slope) for key, slope in linear.items()})

    @property
    def couplings(self) -> list[str]:
        """The main line, as far as it exists, and then the cross couplings."""
        return [*self._main_line(), *self.cross_couplings]

    @property
    def cross_couplings(self) -> list[str]:
        nodes = {entry: entry_nodes(entry, self.order) for entry in self.m0}
        return [entry for entry, (row, column) in nodes.items() if column - row > 1]

    @property
    def slopes(self) -> dict[str, float]:
        """dM/dOmega at the centre, for each dispersive entry."""
        return {entry: curve.slope for entry, curve in self.md.items()}

    @property
    def span(self) -> tuple[float, float]:
        """The range of Omega in which all of Md is known."""
        lows, highs = zip((-math.inf, math.inf), *(curve.span for curve in self.md.values()), strict=True)
        return max(lows), min(highs)

    def array(self, values: Mapping[str, float]) -> Reals:
        """Named values, such as ``m0`` or ``slopes``, as a symmetric matrix on S, 1..N, L."""
        matrix = np.zeros((self.order + 2, self.order + 2))
        for entry, value in values.items():
            row, column = entry_nodes(entry, self.order)
            matrix[row, column] = matrix[column, row] = value
        return matrix

    def at(self, omega: Reals) -> Reals:
        """M(Omega) at each frequency, with shape (frequencies, N + 2, N + 2)."""
        matrices = np.tile(self.array(self.m0), (len(omega), 1, 1))
        for entry, curve in self.md.items():
            row, column = entry_nodes(entry, self.order)
            matrices[:, row, column] = matrices[:, column, row] = self.m0[entry] + curve(omega)
        return matrices

    def with_m0(self, values: Mapping[str, float]) -> Dcm:
        """The same filter with some entries of M0 replaced."""
        return replace(self, m0={**self.m0, **values})

    def lossless(self) -> Dcm:
        return replace(self, loss=())
