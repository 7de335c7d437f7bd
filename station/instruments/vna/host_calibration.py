"""Calibrating a one-path analyser on the host, from its raw S11 and S21."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import combinations
from typing import Literal

import numpy as np

from station.errors import BenchError
from station.instruments.vna.driver import one_path_sweep
from station.model.arrays import Complexes, Reals
from station.model.deembedding import without_load_match
from station.model.sweep import Sweep

Standard = Literal["open", "short", "load", "thru"]

# The forward half of the twelve-term model, by scikit-rf's names.
TERMS = (
    "directivity",
    "source match",
    "reflection tracking",
    "load match",
    "transmission tracking",
    "isolation",
)

_REFLECTIONS: Mapping[Standard, float] = {"open": 1.0, "short": -1.0, "load": 0.0}
_WORST_MATCH = 0.5  # 6 dB: far worse than a working port, and better than a standard in the wrong place
_LEAST_CONTRAST = 30.0  # 30 dB, of a standard's signal over the noise


@dataclass(frozen=True, eq=False)
class HostCalibration:
    """``terms`` holds each of ``TERMS`` at ``frequency_hz``, evenly spaced to within a synthesiser's step."""

    instrument: str
    made: datetime
    frequency_hz: Reals
    terms: Mapping[str, Complexes]

    def correct(self, raw: Sweep) -> Sweep:
        """Enhanced response: the reflection and transmission of the unit, as loaded by port 2."""
        term = {name: self._at(name, raw.frequency_hz) for name in TERMS}
        seen = (raw.s[:, 0, 0] - term["directivity"]) / term["reflection tracking"]
        incident = 1 + term["source match"] * seen
        passed = (raw.s[:, 1, 0] - term["isolation"]) / term["transmission tracking"]
        loaded = one_path_sweep(raw.frequency_hz, seen / incident, passed / incident)
        return replace(loaded, load_match=float(np.abs(term["load match"]).max()))

    def remove_load_match(self, loaded: Sweep) -> Sweep:
        """Full two-port correction, of corrected sweeps of the unit forward and turned round.

        One path lacks S22, so that of a lossless, reciprocal unit stands in. It enters only times the load
        match: what is left is a few thousandths in S21, and far less in S11.
        """
        load_match = self._at("load match", loaded.frequency_hz)
        if not loaded.one_path:
            return replace(loaded, s=without_load_match(loaded.s, load_match), load_match=0.0)
        reflected, passed = loaded.s[:, :, 0].T
        s11 = reflected - passed**2 * load_match
        s21 = passed * (1 + s11.conj() * np.exp(2j * np.angle(passed)) * load_match)
        s11 = reflected - passed * s21 * load_match
        return replace(loaded, s=one_path_sweep(loaded.frequency_hz, s11, s21).s, load_match=0.0)

    def _at(self, name: str, frequency_hz: Reals) -> Complexes:
        """The cables turn each term fast, so its mean turning is taken out while interpolating."""
        term, grid = self.terms[name], self.frequency_hz
        radians_per_hz = np.angle(np.vdot(term[:-1], term[1:])) / np.diff(grid).mean()
        slow = np.interp(frequency_hz, grid, term * np.exp(-1j * radians_per_hz * (grid - grid[0])))
        return slow * np.exp(1j * radians_per_hz * (frequency_hz - grid[0]))


def solve_calibration(
    raw: Mapping[Standard, Sweep], instrument: str, thru_delay_s: float = 0.0
) -> HostCalibration:
    """The error terms, from raw sweeps of an ideal open, short and load on port 1, and a matched thru.

    The sweep of the load also gives the leakage. scikit-rf's ``TwoPortOnePath`` does the solving.
    Standards that cannot be what they are said to be raise BenchError.
    """
    from skrf.calibration import TwoPortOnePath  # slow to load, and not needed to apply a calibration

    _check_contrast(raw)
    frequency_hz = raw["thru"].frequency_hz
    ones = np.ones((len(frequency_hz), 1, 1))
    line = np.exp(-2j * np.pi * frequency_hz * thru_delay_s)[:, None, None]
    ideals = {name: reflection * np.eye(2) * ones for name, reflection in _REFLECTIONS.items()}
    ideals["thru"] = line * (1 - np.eye(2))
    solved = TwoPortOnePath(
        measured=[raw[name].to_network() for name in ideals],
        ideals=[Sweep(frequency_hz, s.astype(complex)).to_network() for s in ideals.values()],
        n_thrus=1,
        isolation=raw["load"].to_network(),
    ).coefs
    terms = {name: np.asarray(solved[f"forward {name}"], dtype=complex) for name in TERMS}
    for name, suspect in (
        ("source match", "the load is mixed up with another"),
        ("load match", "a cable is bad"),
    ):
        if not (match := np.median(np.abs(terms[name]))) < _WORST_MATCH:
            raise BenchError(
                f"the calibration gives a {name} of {match:.2f}, which no working analyser has: "
                f"probably {suspect}. Calibrate again"
            )
    return HostCalibration(instrument, datetime.now(UTC).replace(microsecond=0), frequency_hz, terms)


def _check_contrast(raw: Mapping[Standard, Sweep]) -> None:
    reflections = {name: raw[name].s[:, 0, 0] for name in _REFLECTIONS}
    pairs = combinations(reflections, 2)
    distances = {pair: np.median(np.abs(reflections[pair[0]] - reflections[pair[1]])) for pair in pairs}
    leakage = np.median(np.abs(raw["load"].s[:, 1, 0]))  # it holds the noise too
    for (first, second), distance in distances.items():
        # Ideally they are 2, 1 and 1 apart.
        if distance <= max(0.1 * max(distances.values()), _LEAST_CONTRAST * leakage):
            raise BenchError(
                f"the {first} and the {second} measure alike. Calibrate again, with each standard at "
                "the end of port 1's cable when it is asked for"
            )
    if np.median(np.abs(raw["thru"].s[:, 1, 0])) <= _LEAST_CONTRAST * leakage:
        raise BenchError("no signal came through the thru. Calibrate again, with both cables joined for it")
