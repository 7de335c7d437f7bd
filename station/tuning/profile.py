"""How the screws are turned: what the planner must know of a motor or a hand."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Precision:
    """The error of one move: a share of it, and a fixed part in turns."""

    share: float
    turns: float


@dataclass(frozen=True)
class ActuatorProfile:
    """Pairs are for a coupling screw and a resonator screw."""

    precision: Precision
    is_person: bool  # who may skip a move, needs round amounts, and would err more on a run-up than it saves
    moves_per_round: int
    first_probe_turns: tuple[float, float]
    probe_growth: tuple[float, float]  # of a probe, over the range explored
    patience: int  # sweeps without progress, before the tuner gives up
    polishes: int  # further corrections after a marginal pass


# A microstepped motor is good to half a degree. At 4 per turn, a first probe must not cancel a coupling.
MOTORS = ActuatorProfile(Precision(0.02, 0.0015), False, 100, (0.06, 0.18), (8, 8), patience=8, polishes=2)
# A hand's probes grow slowly, since one that showed nothing may not have been made.
HAND = ActuatorProfile(Precision(0.15, 0.004), True, 5, (0.125, 0.25), (4, 2), patience=12, polishes=0)
