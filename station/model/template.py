"""The golden template: the filter that every unit is compared with."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.geometry import Geometry
from station.model.guide import Guide
from station.model.limits import Limits
from station.model.response import response
from station.model.sweep import Sweep
from station.model.zeros import zeros_hz


@dataclass(frozen=True)
class Template:
    """``dcm`` includes the expected loss; ``return_loss_db`` is the level it reaches without loss.

    ``limits`` holds only what the engineer stated. ``geometry`` is present for a designed filter.
    """

    name: str
    band: Band
    dcm: Dcm
    return_loss_db: float
    limits: Limits = field(default_factory=Limits)
    guide: Guide | None = None
    geometry: Geometry | None = None

    @property
    def order(self) -> int:
        return self.dcm.order

    @property
    def m0(self) -> dict[str, float]:
        return dict(self.dcm.m0)

    @property
    def zeros_hz(self) -> list[float]:
        return zeros_hz(self.dcm, self.band)

    def response(self, frequency_hz: ArrayLike) -> Complexes:
        """S of the perfect unit, with shape (frequencies, 2, 2)."""
        return response(self.dcm, self.band.omega(frequency_hz))

    def sweep(self, frequency_hz: Reals) -> Sweep:
        """The perfect unit at its own ports, ready to be judged whatever pads or fixtures are declared."""
        return Sweep(frequency_hz, self.response(frequency_hz), deembedded=True)
