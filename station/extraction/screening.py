"""Sweeps from which nothing true can be extracted, each refused with its cause before any fitting."""

import numpy as np

from station.errors import InputError
from station.extraction.fit.samples import PASSBAND, window
from station.extraction.initial.rational_fit import least_points
from station.model.arrays import Complexes, loss_db
from station.model.band import Band
from station.model.noise import noise_rms
from station.model.sweep import Sweep
from station.model.units import format_frequency
from station.model.validity import describe_reciprocity, gross_fault, reciprocity

FAINT_S21 = 0.03  # -30 dB: a level S21 under this is leakage
_FAINTEST = 1e-5  # -100 dB: under the leakage of most benches
_RECIPROCAL = 0.02  # in S; drift since a calibration leaves less
_LEAST_REFLECTION = 0.05  # a filter reflects nearly all outside its band, even seen through 10 dB pads
_EDGE = 0.98  # in Omega: a sweep set to the band edges in hertz may miss them slightly in Omega


class ExtractionError(InputError):
    """The sweep does not show a filter of the kind that was asked for."""


class WrongOrderError(ExtractionError):
    """A circuit of another ``order`` explains the sweep."""

    def __init__(self, message: str, order: int = 0) -> None:
        super().__init__(message)
        self.order = order


def check_sweep(sweep: Sweep, order: int) -> None:
    """What can be told without knowing the band."""
    points = len(sweep.frequency_hz)
    if points < least_points(order):
        raise ExtractionError(
            f"too few points: the sweep has {points}, and order {order} needs {least_points(order)} or more; "
            "sweep again with a few hundred"
        )
    if fault := gross_fault(sweep):
        raise ExtractionError(fault)


def check_span(sweep: Sweep, band: Band, order: int) -> None:
    omega = band.omega(sweep.frequency_hz)
    if omega[0] > -_EDGE or omega[-1] < _EDGE:
        fault = "misses" if omega[0] > 1 or omega[-1] < -1 else "covers only part of"
        raise ExtractionError(
            f"the sweep, {_stretch(*sweep.frequency_hz[[0, -1]])}, {fault} the band, "
            f"{_stretch(*band.edges_hz)}; check the centre and bandwidth, "
            f"or sweep {_stretch(*band.frequency([-3, 3]))}"
        )
    near, inside = np.abs(omega) <= window(band), np.sum(np.abs(omega) <= PASSBAND)
    least_inside = order + 1
    if near.sum() < least_points(order) or inside < least_inside:
        raise ExtractionError(
            f"too few points in and around the band: the sweep has {inside} in it, and order {order} "
            f"needs {least_inside}, and {least_points(order)} with the skirts; "
            f"sweep {_stretch(*band.frequency([-3, 3]))} with a few hundred points"
        )
    _check_transmission(sweep, near)
    reflections = np.abs(sweep.s[near][:, [0, 1], [0, 1]]).max(axis=0)
    if (reflections.max() if sweep.one_path else reflections.min()) < _LEAST_REFLECTION:
        raise ExtractionError(
            "a port reflects almost nothing anywhere near the band, so this is not a filter's sweep; "
            "check that the unit is connected, and not a thru or an attenuator"
        )


def reciprocity_warnings(sweep: Sweep) -> list[str]:
    """The model is fitted to the mean of S21 and S12, which hides a difference between them."""
    ratio = reciprocity(sweep)
    if abs(ratio - 1) * np.abs(sweep.s[:, 1, 0]).max() < _RECIPROCAL:
        return []
    return [
        f"{describe_reciprocity(ratio)}, and the model follows their mean; "
        "calibrate again before relying on the Qs"
    ]


def transmits(sweep: Sweep, near: np.ndarray) -> bool:
    """Whether S21 has a passband, however faint, rather than noise or a level leak."""
    through = sweep.s[near, 1, 0]
    peak = np.abs(through).max()
    is_level = peak < FAINT_S21 and peak < 1.5 * np.quantile(np.abs(through), 0.1)
    return peak > max(_FAINTEST, 5 * float(noise_rms(sweep.frequency_hz[near], through))) and not is_level


def no_transmission(through: Complexes) -> ExtractionError:
    return ExtractionError(
        "the sweep shows no transmission: S21 has no passband, "
        f"and peaks at {-loss_db(np.abs(through).max()):.0f} dB; "
        "check both cables, and that no resonator is shorted by its screw"
    )


def _check_transmission(sweep: Sweep, near: np.ndarray) -> None:
    forward = sweep.s[near, 1, 0]
    if not transmits(sweep, near):
        strongest = np.argmax(np.abs(sweep.s[:, 1, 0]))
        if abs(sweep.s[strongest, 1, 0]) > max(0.1, 10 * np.abs(forward).max()):
            raise ExtractionError(
                "the sweep shows no transmission in the band, but does near "
                f"{format_frequency(sweep.frequency_hz[strongest])}; check the centre and bandwidth"
            )
        raise no_transmission(forward)


def _stretch(low_hz: float, high_hz: float) -> str:
    return f"{format_frequency(low_hz)} to {format_frequency(high_hz)}"
