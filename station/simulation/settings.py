"""How far a simulated unit and its bench are from perfect."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from station.errors import InputError

Start = Literal["detuned", "screws-out", "shorted", "random"]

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
}


@dataclass(frozen=True)
class UnitSettings:
    """Bounds from which the seed draws one unit. The mechanical ones are assumptions, not measurements.

    A unit whose ``start`` is "detuned" is near its band, with screws of the stated strengths. From any
    other start its screws follow the physics of its waveguide, or of coaxial resonators if it has none.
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

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            if not least <= getattr(self, name) <= most:
                raise InputError(f"{name} is {getattr(self, name):g}; it must be from {least:g} to {most:g}")
        if self.unloaded_q is not None and not self.unloaded_q >= 1:
            raise InputError("unloaded_q must be 1 or more")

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
        )
        return replace(flawless, **changes)
