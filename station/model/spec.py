"""What an engineer asks for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from station.model.band import Band
from station.model.deembedding import Ports
from station.model.geometry import Element, Manufacture
from station.model.guide import Guide
from station.model.limits import Limits
from station.model.sweep import Sweep
from station.model.topology import TopologyName


@dataclass(frozen=True)
class CouplingSpec:
    """One main-line coupling: a linear one with a zero, an element to design, or an element's own data."""

    zero_hz: float | None = None
    zero_side: Literal["above", "below"] | None = None
    element: Element | None = None
    data: Sweep | None = None


@dataclass(frozen=True)
class Spec:
    """``zeros`` are those that cross couplings make, in Omega; one off the axis comes with its conjugate.

    The couplings are those of a named ``topology``, or else the main line less the ``absent_couplings``,
    plus the ``cross_couplings``. ``solution`` picks one of the matrices with that form, counting from 1.

    With ``least_order``, synthesis chooses the order from the rejection masks, and ``order`` is only the
    most that it may be. With ``most_zeros``, it chooses up to so many zeros as well.

    The tuples that describe resonators are empty, or have one value for each.
    """

    name: str
    order: int
    band: Band
    return_loss_db: float
    guide: Guide | None = None
    couplings: Mapping[str, CouplingSpec] = field(default_factory=dict)
    zeros: tuple[complex, ...] = ()
    cross_couplings: tuple[str, ...] = ()
    absent_couplings: tuple[str, ...] = ()
    dispersive_couplings: tuple[str, ...] = ()
    topology: TopologyName | None = None
    solution: int | None = None
    least_order: bool = False
    most_zeros: int | None = None
    unloaded_q: tuple[float, ...] = ()
    lengths_mm: tuple[float, ...] = ()
    half_wavelengths: tuple[int, ...] = ()
    limits: Limits = field(default_factory=Limits)
    manufacture: Manufacture = field(default_factory=Manufacture)

    @property
    def loss(self) -> tuple[float, ...]:
        return tuple(self.band.loss(q) for q in self.unloaded_q)


@dataclass(frozen=True)
class StatedLimits:
    """Limits that were written down for a filter that is yet to be found, in a sweep or a matrix.

    ``for_filter`` checks them against its order and band. ``ports`` is needed sooner, to read the sweep.
    ``order`` and ``band`` are there if the limits came in a spec that states them. ``has_passband``
    says whether the band to be judged was stated.
    """

    for_filter: Callable[[int, Band], Limits]
    ports: Ports = field(default_factory=Ports)
    order: int | None = None
    band: Band | None = None
    has_passband: bool = False


NO_LIMITS = StatedLimits(lambda order, band: Limits())
