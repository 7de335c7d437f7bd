"""A coupling matrix as another program saved it, before its nodes are known for sure."""

from dataclasses import dataclass

from station.model.arrays import Complexes, Reals


@dataclass(frozen=True, eq=False)
class MatrixTable:
    """``values`` is square and symmetric. An imaginary part on its diagonal is a resonator's loss.

    If ``has_ports``, the file's labels show that the nodes are S, 1..N, L. ``terminations`` are the
    resistances R1 and RN that go with a matrix of the resonators alone.
    """

    values: Complexes
    slopes: Reals | None = None
    has_ports: bool = False
    terminations: tuple[float, float] | None = None
