"""How far a simulated unit and its bench are from perfect."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from station.errors import InputError

Start = Literal["detuned", "screws-out", "shorted", "random"]
Model = Literal["circuit", "geometry"]

USUAL_Q = 5000.0  # of a unit whose template is lossless

_RANGES = {
    "seed": (0, 2**63),
    "product_seed": (0, 2**63),
    "detuning": (0, 10),
    "coupling_error": (0, 0.5),
    "slope_error": (0, 0.5),
    "q_spread": (0, 0.9),
    "resonator_screw_strength": (1e-3, 100),
    "coupling_screw_strength": (1e-4, 10),
    "nonlinearity": (0, 1),
    "neighbour_pull": (0, 10),
    "backlash_turns": (0, 1),
    "lost_step_chance": (0, 1),
    "drift": (0, 0.1),
    "frequency_error": (0, 0.02),
    "warm_k": (-100, 100),
    "seating_turns": (0, 0.1),
    "locking_turns": (0, 1),
    "adapter_return_loss_db": (10, math.inf),
    "port_delay_ns": (0, 50),
    "noise_db": (-math.inf, -10),
    "calibration_error_db": (-math.inf, -20),
    "flush_error_turns": (0, 1),
}
_LOOSEST_TOLERANCE_MM = 1.0
# These describe the circuit. A unit made from the geometry has its dimensions and screws in their place.
_OF_THE_CIRCUIT = (
    "detuning",
    "coupling_error",
    "slope_error",
    "frequency_error",
    "q_spread",
    "resonator_screw_strength",
    "coupling_screw_strength",
    "nonlinearity",
    "neighbour_pull",
)


@dataclass(frozen=True)
class UnitSettings:
    """Bounds from which the seed draws one unit. The mechanical ones are assumptions, not measurements.

    A unit whose ``start`` is "detuned" is near its band, with screws of the stated strengths. From any
    other start its screws follow the physics of its waveguide, or of coaxial resonators if it has none.

    With the ``model`` "geometry", a designed filter is milled with errors and solved by its fields. Its
    screws start flush, or at "random" depths. Left out, the model is that for a design with screws which
    starts with them out, and otherwise "circuit".
    """

    seed: int = 0
    product_seed: int = 0  # units with the same one share their kind of screw: direction and rough strength
    detuning: float = 1.0  # each resonator is off by up to this much, in M0
    coupling_error: float = 0.05  # likewise each coupling
    slope_error: float = 0.03  # each dispersion is off by up to this fraction
    unloaded_q: float | None = None  # None: the template's, or 5000 if that is lossless
    q_spread: float = 0.05  # as a fraction, from resonator to resonator
    resonator_screw_strength: float = 1.0  # M0 per turn; each screw has 0.7 to 1.4 of it, with either sign
    coupling_screw_strength: float = 0.1
    nonlinearity: float = 0.12  # a screw's strength changes by up to this fraction per turn
    neighbour_pull: float = 1.0  # detuning of a coupling's resonators, over the change in the coupling
    backlash_turns: float = 0.04
    lost_step_chance: float = 0.02  # that a move falls short, by up to 0.01 turn
    drift: float = 2e-4  # of all resonators together, in M0 per sweep
    port_delay_ns: float = 2.0  # one way, at each port
    noise_db: float = -80.0  # rms, on each S-parameter
    calibration_error_db: float = -60.0  # residual directivity, match and tracking
    stuck: tuple[str, ...] = ()
    slipping: tuple[str, ...] = ()
    swapped: tuple[tuple[str, str], ...] = ()
    start: Start = "detuned"
    frequency_error: float = 1e-3  # of each cavity, as a fraction; it replaces detuning from other starts
    adapter_return_loss_db: float = math.inf  # an adapter at each port has this or up to 5 dB more
    warm_k: float = 0.0  # how much warmer than the room the unit is at first
    seating_turns: float = 0.002  # rms disturbance of a screw as a bit seats in it
    locking_turns: float = 0.08  # each nut pulls its screw out by half to one and a half times this
    model: Model | None = None
    tolerance_mm: float | None = None  # each milled dimension is out by up to this; None: the design's
    flush_error_turns: float = 0.1  # a milled unit's screws are set flush to within this

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            if not least <= getattr(self, name) <= most:
                raise InputError(f"{name} is {getattr(self, name):g}; it must be from {least:g} to {most:g}")
        if self.unloaded_q is not None and not self.unloaded_q >= 1:
            raise InputError("unloaded_q must be 1 or more")
        if self.tolerance_mm is not None and not 0 <= self.tolerance_mm <= _LOOSEST_TOLERANCE_MM:
            raise InputError(
                f"tolerance_mm is {self.tolerance_mm:g}; it must be from 0 to {_LOOSEST_TOLERANCE_MM:g}"
            )
        if self.tolerance_mm and self.model != "geometry":
            raise InputError('tolerance_mm is for a unit made from its dimensions; set model = "geometry"')
        if self.model == "geometry" and self.circuit_changes:
            raise InputError(
                f'{self.circuit_changes[0]} does not apply to model = "geometry", whose errors come from '
                'tolerance_mm; leave it out, or set model = "circuit"'
            )
        if self.model == "geometry" and self.start == "shorted":
            raise InputError('with model = "geometry" no screw passes its safe depth, so none starts shorted')

    @property
    def circuit_changes(self) -> list[str]:
        """The settings given that only the circuit can honour."""
        return [
            name for name in _OF_THE_CIRCUIT if getattr(self, name) not in (0, getattr(UnitSettings, name))
        ]

    @classmethod
    def as_assembled(cls, **changes: Any) -> UnitSettings:
        """A unit as it comes from assembly: screws out, still warm, and measured through adapters."""
        return replace(cls(start="screws-out", adapter_return_loss_db=25, warm_k=2), **changes)

    @classmethod
    def perfect(cls, **changes: Any) -> UnitSettings:
        """A unit made and measured without error, but for what ``changes`` sets."""
        flawless = cls(
            detuning=0,
            frequency_error=0,
            coupling_error=0,
            slope_error=0,
            q_spread=0,
            nonlinearity=0,
            backlash_turns=0,
            lost_step_chance=0,
            drift=0,
            port_delay_ns=0,
            noise_db=-math.inf,
            calibration_error_db=-math.inf,
            tolerance_mm=0,
            flush_error_turns=0,
        )
        return replace(flawless, **changes)
