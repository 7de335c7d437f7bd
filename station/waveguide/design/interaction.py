"""Which neighbouring elements reach each other through higher modes."""

from dataclasses import dataclass

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.geometry import Geometry
from station.waveguide.cascade import cascade_modes
from station.waveguide.elements.scattering import element_gsm
from station.waveguide.solver.modes import ModeTable, wavenumber

_OMEGA = np.array([-0.1, 0.0, 0.1])


@dataclass(frozen=True)
class Interaction:
    """Higher modes carry a wave past ``resonator``, from the element before it to the one after.

    ``strength`` is that stray coupling at the centre, normalised like M0; ``mode`` carries most of it.
    The same modes also shift the entries nearby. Dimensions can make up for that, but not remove the stray.
    """

    resonator: int
    entries: tuple[str, str]
    mode: str
    strength: float

    def describe(self) -> str:
        return (
            f"elements {self.entries[0]} and {self.entries[1]} interact through {self.mode}, "
            f"which bypasses resonator {self.resonator} with a stray coupling of {self.strength:.2g}"
        )


def interactions(geometry: Geometry, band: Band) -> list[Interaction]:
    """One for each resonator, the strongest first."""
    modes, frequency_hz = cascade_modes(geometry), band.frequency(_OMEGA)
    parts = [
        element_gsm(geometry.fitted(entry), geometry.guide, frequency_hz, modes)
        for entry in geometry.elements
    ]
    reflections, transmissions = np.swapaxes(parts, 0, 1)
    gamma = ModeTable(modes, geometry.guide).gamma(wavenumber(frequency_hz))
    delays = np.exp(-np.multiply.outer(geometry.lengths_mm, gamma))
    slopes = [1.0, *_reactance_slopes(reflections[:, :, 0, 0], delays[:, :, 0]), 1.0]

    # A weak inverter K passes 2K of a wave; equations (16) and (17) of Zhang, Meng and Wu normalise it.
    paths = transmissions[:-1, 1, 1:, 0] * delays[:, 1, 1:] * transmissions[1:, 1, 0, 1:] / 2
    entries = list(geometry.elements)
    found = [
        Interaction(
            resonator=before + 1,
            entries=(entries[before], entries[before + 1]),
            mode=str(modes[1 + int(np.argmax(np.abs(by_mode)))]),
            strength=float(np.abs(by_mode.sum()) / np.sqrt(slopes[before] * slopes[before + 2])),
        )
        for before, by_mode in enumerate(paths)
    ]
    return sorted(found, key=lambda interaction: -interaction.strength)


def _reactance_slopes(reflections: Complexes, delays: Complexes) -> Reals:
    """Equation (15) at resonance: half the rate at which a round trip's phase grows with Omega."""
    round_trips = reflections[:-1] * reflections[1:] * delays**2
    return np.abs(np.angle(round_trips[:, -1] / round_trips[:, 0])) / (2 * np.ptp(_OMEGA))
