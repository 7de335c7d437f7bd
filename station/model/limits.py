"""What a unit must meet to pass."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from station.model.deembedding import Ports


@dataclass(frozen=True)
class Mask:
    """At least ``db`` of rejection from ``from_hz`` to ``to_hz``, both included."""

    from_hz: float
    to_hz: float
    db: float


@dataclass(frozen=True)
class Limits:
    """A limit left as None is not checked. A guard band tightens its limit by the measurement's doubt."""

    return_loss_db: float | None = None
    insertion_loss_db: float | None = None
    ripple_db: float | None = None
    rejection: tuple[Mask, ...] = ()
    group_delay_variation_ns: float | None = None
    zero_tolerance_hz: float | None = None
    entry_tolerances: Mapping[str, float] = field(default_factory=dict)
    guard_bands: Mapping[str, float] = field(default_factory=dict)  # by the name of the limit, in its unit
    ports: Ports = field(default_factory=Ports)

    def guard_band(self, limit: str) -> float:
        return self.guard_bands.get(limit, 0.0)
