"""What can be told of a specification before any work: its zeros, its span, and what is impossible."""

import numpy as np

from station.errors import InputError
from station.model.arrays import Reals
from station.model.spec import Spec
from station.model.units import format_frequency

LEVELS_DB = (1.0, 60.0)
_LEAST_SPAN = 8.0  # in Omega, on each side
_FARTHEST_ZERO = 200.0  # in Omega; one farther out is a slip of the unit
_ABOVE_CUTOFF = 1.02  # nearer, the guide wavelength is over five times that of free space
_NEAR_DC = 1e-3  # of the centre frequency; 0 Hz itself has no Omega


def check_request(spec: Spec) -> None:
    """Refuse, with the cause, what no filter can do."""
    if spec.least_order or spec.most_zeros is not None:
        raise InputError("give the order and the zeros; 'station synth' chooses them from the masks")
    if not LEVELS_DB[0] <= spec.return_loss_db <= LEVELS_DB[1]:
        raise InputError(
            f"return_loss_db is {spec.return_loss_db:g}; it must be from {LEVELS_DB[0]:g} to {LEVELS_DB[1]:g}"
        )
    lower, upper = map(format_frequency, spec.band.edges_hz)
    if spec.guide is not None and spec.band.edges_hz[0] < _ABOVE_CUTOFF * spec.guide.cutoff_hz:
        raise InputError(
            f"the passband starts at {lower}, under or too near the guide's cutoff of "
            f"{format_frequency(spec.guide.cutoff_hz)}; choose a wider waveguide"
        )
    zeros = [*spec.zeros, *coupling_zeros(spec).values()]
    for zero in zeros:
        place = format_frequency(float(spec.band.frequency(zero.real)))
        if abs(zero.imag) < 1e-3 and abs(zero.real) <= 1 + 1e-6:
            raise InputError(f"the zero at {place} is in the passband, {lower} to {upper}; move it outside")
        if abs(zero) > _FARTHEST_ZERO:
            raise InputError(
                f"the zero at {place} is over {_FARTHEST_ZERO / 2:g} bandwidths away; "
                "check its unit, or leave it out"
            )
    if len(zeros) > spec.order:
        raise InputError(
            f"{len(zeros)} zeros are too many for {spec.order} resonators; raise the order or drop some"
        )


def coupling_zeros(spec: Spec) -> dict[str, float]:
    """The Omega of each zero that a main-line coupling is asked to make."""
    return {
        entry: float(spec.band.omega(coupling.zero_hz))
        for entry, coupling in spec.couplings.items()
        if coupling.zero_hz is not None
    }


def masks_in_omega(spec: Spec) -> list[tuple[float, float, float]]:
    """Each mask's ends, widened by any drift, and the decibels that it needs with its guard band."""
    guard_db = spec.limits.guard_band("rejection")
    masks = []
    for mask in spec.limits.rejection:
        ends_hz = spec.limits.at_test_temperature(mask.from_hz, mask.to_hz)
        low, high = spec.band.omega(np.maximum(ends_hz, _NEAR_DC * spec.band.center_hz))
        masks.append((float(low), float(high), mask.db + guard_db))
    return masks


def half_wavelengths(spec: Spec) -> Reals:
    return np.array(spec.half_wavelengths or (1,) * spec.order, dtype=float)


def span_of_interest(spec: Spec) -> tuple[float, float]:
    """The range of Omega that holds the skirts, the zeros and the rejection masks."""
    masks = np.array([end for low, high, _ in masks_in_omega(spec) for end in (low, high)])
    zeros = [1.2 * zero for zero in coupling_zeros(spec).values()]
    points = [-_LEAST_SPAN, _LEAST_SPAN, *(1.01 * masks), *zeros]
    return float(min(points)), float(max(points))
