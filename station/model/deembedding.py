"""From the analyser's reference planes and impedance to the unit's own, and back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from station.errors import InputError, SweepError
from station.model.arrays import Complexes, Reals
from station.model.sweep import Sweep

MAX_FIXTURE_POINTS = 10_001  # two of them fit in a template file
_LEAST_TRANSMISSION = 0.01  # -40 dB each way, past which a reflection is lost in any analyser's noise


@dataclass(frozen=True)
class Fixture:
    """A two-port between the analyser (its port 1) and the unit (its port 2), referred to 50 ohms.

    Each row of ``s`` is S11, S21, S12 and S22 at one frequency. Tuples, so that templates compare equal.
    """

    frequency_hz: tuple[float, ...]
    s: tuple[tuple[complex, ...], ...]

    def __post_init__(self) -> None:
        if not 2 <= len(self.frequency_hz) <= MAX_FIXTURE_POINTS:
            raise InputError(f"a fixture needs from 2 to {MAX_FIXTURE_POINTS:,} points")
        if len(self.s) != len(self.frequency_hz) or (np.diff(self.frequency_hz) <= 0).any():
            raise InputError("a fixture needs one row for each frequency, in rising order")

    @classmethod
    def of(cls, sweep: Sweep) -> Fixture:
        if sweep.one_path:
            raise InputError("a fixture needs all four S-parameters")
        rows = sweep.s.swapaxes(1, 2).reshape(-1, 4).tolist()
        return cls(tuple(sweep.frequency_hz.tolist()), tuple(map(tuple, rows)))

    def at(self, frequency_hz: Reals) -> Complexes:
        """S, interpolated with the spin of its line taken out, and held beyond its ends."""
        grid, s = np.array(self.frequency_hz), np.array(self.s)
        phase = np.unwrap(np.angle(s[:, 1]))
        # Transmission crosses the line once, and a reflection up to twice; halfway suits them all.
        steady = s * np.exp(-1j * phase)[:, None]
        values = np.column_stack([np.interp(frequency_hz, grid, column) for column in steady.T])
        values *= np.exp(1j * np.interp(frequency_hz, grid, phase))[:, None]
        return values.reshape(-1, 2, 2).swapaxes(1, 2)

    def usable(self, frequency_hz: Reals) -> np.ndarray:
        """Where it is known, and lets enough through to be removed."""
        low, high = self.frequency_hz[0] * (1 - 1e-9), self.frequency_hz[-1] * (1 + 1e-9)
        through = np.abs(self.at(frequency_hz)[:, [0, 1], [1, 0]]).min(axis=1)
        return np.asarray((low <= frequency_hz) & (frequency_hz <= high) & (through > _LEAST_TRANSMISSION))


@dataclass(frozen=True)
class Ports:
    """What stands at ports 1 and 2: from the analyser inward, a matched pad, a fixture, and the unit.

    ``impedance_ohm`` is what the unit is specified in; left as None, a sweep is taken as it comes.
    """

    impedance_ohm: float | None = None
    pads_db: tuple[float, float] = (0.0, 0.0)
    fixtures: tuple[Fixture | None, Fixture | None] = (None, None)


def renormalise(s: Complexes, from_ohms: Complexes | float, to_ohms: float) -> Complexes:
    """S referred to another impedance, in travelling waves and without passing through Z, which a thru lacks.

    ``from_ohms`` is one value, or one for each port, or a row of those for each frequency.
    """
    if np.all(from_ohms == to_ohms):
        return s
    identity = np.eye(s.shape[-1])
    root = np.sqrt(np.broadcast_to(from_ohms, s.shape[:2]) / to_ohms)[:, :, None]
    voltage, current = root * (identity + s), (identity - s) / root
    return np.asarray((voltage - current) @ np.linalg.inv(voltage + current))


def deembed(sweep: Sweep, ports: Ports) -> Sweep:
    """The unit alone, in its own impedance: pads and fixtures are removed, once however often this is called.

    Points that a fixture's data do not cover are dropped.
    """
    if sweep.deembedded or ports == Ports():
        return sweep
    frequency_hz, s, ohms = sweep.frequency_hz, sweep.s / _pad_factors(ports), sweep.ohms
    for port, fixture in enumerate(ports.fixtures):
        if fixture is None:
            continue
        kept = fixture.usable(frequency_hz)
        if not kept.any():
            raise SweepError(f"the data of the fixture at port {port + 1} cover none of the sweep")
        frequency_hz = frequency_hz[kept]
        s = _connect(_inverse(renormalise(fixture.at(frequency_hz), 50.0, ohms)), s[kept], port)
    if ports.impedance_ohm not in (None, ohms):
        if sweep.one_path:
            raise SweepError(
                f"S11 and S21 alone cannot be renormalised from {ohms:g} to {ports.impedance_ohm:g} ohms; "
                "add the sweep of the unit turned round"
            )
        s, ohms = renormalise(s, ohms, ports.impedance_ohm), ports.impedance_ohm
    if sweep.one_path:
        s[:, 0, 1], s[:, 1, 1] = s[:, 1, 0], 0
    # The echo of the load crosses a pad twice.
    load_match = sweep.load_match * 10 ** (-(ports.pads_db[1] if sweep.one_path else min(ports.pads_db)) / 10)
    return replace(sweep, frequency_hz=frequency_hz, s=s, ohms=ohms, deembedded=True, load_match=load_match)


def without_load_match(both_ways: Complexes, load_match: Complexes) -> Complexes:
    """S, from one-path sweeps of a unit forward and turned round, into a load with this reflection.

    Each column holds the waves b that left the unit. The load sent part of the transmitted one back, which
    makes the incident waves a known too, and S = b a^-1.
    """
    incident = np.eye(2) + load_match[:, None, None] * both_ways * (1 - np.eye(2))
    return np.asarray(both_ways @ np.linalg.inv(incident))


def embed(frequency_hz: Reals, s: Complexes, ports: Ports) -> Complexes:
    """What a 50-ohm analyser would show of a unit whose own S-parameters are ``s``."""
    s = renormalise(s, ports.impedance_ohm or 50.0, 50.0)
    for port, fixture in enumerate(ports.fixtures):
        if fixture is not None:
            s = _connect(fixture.at(frequency_hz), s, port)
    return s * _pad_factors(ports)


def _pad_factors(ports: Ports) -> Reals:
    through = 10 ** (-np.array(ports.pads_db) / 20)
    return np.outer(through, through)


def _connect(outer: Complexes, s: Complexes, port: int) -> Complexes:
    """``s`` with port 2 of ``outer`` joined to its ``port``, summing the echoes between the two."""
    if port:
        return _connect(outer, s[:, ::-1, ::-1], 0)[:, ::-1, ::-1]
    (a11, a12), (a21, a22) = outer.transpose(1, 2, 0)
    (b11, b12), (b21, b22) = s.transpose(1, 2, 0)
    echoes = 1 / (1 - a22 * b11)
    joined = [
        [a11 + a12 * b11 * a21 * echoes, a12 * b12 * echoes],
        [b21 * a21 * echoes, b22 + b21 * a22 * b12 * echoes],
    ]
    return np.array(joined).transpose(2, 0, 1)


def _inverse(s: Complexes) -> Complexes:
    """The two-port that, joined in front of this one, leaves a thru."""
    return np.asarray(np.linalg.inv(s)[:, ::-1, ::-1])
