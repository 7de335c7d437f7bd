"""What a unit must meet to pass."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from station.model.band import Band
from station.model.deembedding import Ports


@dataclass(frozen=True)
class Mask:
    """At least ``db`` of rejection from ``from_hz`` to ``to_hz``, both included.

    A mask from 0 Hz is judged from the start of the sweep.
    """

    from_hz: float
    to_hz: float
    db: float


@dataclass(frozen=True)
class Temperature:
    """The range in which a unit must work, though it is measured at ``test_c``.

    A body of one material grows alike in every direction, so each frequency falls as fast as it expands.
    """

    min_c: float
    max_c: float
    expansion_ppm_per_c: float
    test_c: float = 23.0

    def widen(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """All that drifts into this span somewhere in the range, as it lies at the test temperature."""
        growth = [
            1 + 1e-6 * self.expansion_ppm_per_c * (end - self.test_c) for end in (self.min_c, self.max_c)
        ]
        return low_hz * min(growth), high_hz * max(growth)


@dataclass(frozen=True)
class Limits:
    """A limit left as None is not checked. A guard band tightens its limit by the measurement's doubt.

    ``passband_hz`` is the band that is judged, if that is not the design's.
    """

    return_loss_db: float | None = None
    insertion_loss_db: float | None = None
    ripple_db: float | None = None
    rejection: tuple[Mask, ...] = ()
    group_delay_variation_ns: float | None = None
    zero_tolerance_hz: float | None = None
    entry_tolerances: Mapping[str, float] = field(default_factory=dict)
    guard_bands: Mapping[str, float] = field(default_factory=dict)  # by the name of the limit, in its unit
    passband_hz: tuple[float, float] | None = None
    temperature: Temperature | None = None
    ports: Ports = field(default_factory=Ports)

    def guard_band(self, limit: str) -> float:
        return self.guard_bands.get(limit, 0.0)

    def at_test_temperature(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        return self.temperature.widen(low_hz, high_hz) if self.temperature else (low_hz, high_hz)

    def design_band(self, asked: Band) -> Band:
        """The band to design for: the one asked for, widened by the drift if it is also the one judged."""
        if self.temperature is None or self.passband_hz != asked.edges_hz:
            return asked
        return Band.between(*self.temperature.widen(*asked.edges_hz))
