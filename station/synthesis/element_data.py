"""The DCM of coupling elements that are known only by their two-port data."""

import numpy as np

from station.errors import InputError
from station.model.arrays import Reals
from station.model.dcm import Dcm
from station.model.entries import main_line
from station.model.guide import Guide
from station.model.spec import Spec
from station.model.sweep import Sweep
from station.model.units import format_frequency
from station.synthesis.inverter import InverterCurves
from station.synthesis.requirements import half_wavelengths, span_of_interest
from station.synthesis.resonators import Chain, loading, resonant_lengths

_LEAST_POINTS = 3  # a value, a slope and a curvature
_MOST_DETUNING = 1.0  # radians of theta; equation (15) loses its meaning toward pi / 2


def dcm_of_elements(spec: Spec) -> Dcm:
    """The DCM of the inline filter that the spec's element files and resonator lengths make as they stand.

    Each file gives an inverter K and its phase over frequency, and those give M0 and Md by section II of
    Zhang, Meng and Wu (2020), doi 10.1109/TMTT.2020.2969385. A coupling without a file is an ideal inverter.
    """
    if spec.guide is None:
        raise InputError('element files need the guide between the elements; add waveguide = "WR75" or such')
    sweeps = {entry: coupling.data for entry, coupling in spec.couplings.items() if coupling.data is not None}
    for entry, sweep in sweeps.items():
        _check(entry, sweep, spec)
    inverters = [
        _curves(sweeps[entry], spec, spec.guide) if entry in sweeps else InverterCurves.ideal()
        for entry in main_line(spec.order)
    ]
    chain = Chain(spec.guide, spec.band, inverters, _lengths(spec, spec.guide, inverters))
    _check_resonators(chain)
    return chain.dcm(span_of_interest(spec))


def _check(entry: str, sweep: Sweep, spec: Spec) -> None:
    lower, upper = spec.band.edges_hz
    first, last = sweep.frequency_hz[[0, -1]]
    if len(sweep.frequency_hz) < _LEAST_POINTS or first > lower or last < upper:
        raise InputError(
            f"the file of {entry} has {len(sweep.frequency_hz)} points from {format_frequency(first)} to "
            f"{format_frequency(last)}; it needs {_LEAST_POINTS} or more that cover the passband, "
            f"{format_frequency(lower)} to {format_frequency(upper)}, and should reach past the zeros"
        )
    s = sweep.s[np.argmin(np.abs(sweep.frequency_hz - spec.band.center_hz))]
    if np.abs(s.conj().T @ s - np.eye(2)).max() > 0.15:
        raise InputError(
            f"the file of {entry} is not that of a lossless two-port; export all four S-parameters "
            "of TE10, normalised to its wave impedance"
        )


def _curves(sweep: Sweep, spec: Spec, guide: Guide) -> InverterCurves:
    """From the samples in the span, and a few beyond it so that a coarse file has enough."""
    first, last = np.searchsorted(sweep.frequency_hz, spec.band.frequency(span_of_interest(spec)))
    above_cutoff = np.searchsorted(sweep.frequency_hz, guide.cutoff_hz, side="right")
    chosen = slice(max(first - 3, above_cutoff), last + 3)
    return InverterCurves.fitted(sweep.frequency_hz[chosen], sweep.s[chosen], spec.band.center_hz)


def _lengths(spec: Spec, guide: Guide, inverters: list[InverterCurves]) -> Reals:
    if spec.lengths_mm:
        return np.array(spec.lengths_mm)
    phase = np.pi * half_wavelengths(spec)
    return resonant_lengths(guide, spec.band, phase, loading(inverters, spec.band.center_hz))


def _check_resonators(chain: Chain) -> None:
    detunings = chain.detuning(chain.band.center_hz)
    for index, length_mm in enumerate(chain.lengths_mm):
        if abs(detunings[index]) > _MOST_DETUNING or chain.half_wavelengths[index] < 1:
            raise InputError(
                f"resonator {index + 1}, {length_mm:g} mm long, does not resonate near the centre; give "
                "lengths from face to face and refer each file to its element's faces, or omit lengths_mm"
            )
        if chain.reactance_slopes[index] <= 0:
            raise InputError(
                f"the phase of the elements around resonator {index + 1} runs backward with frequency; "
                "refer each file to its element's faces, with time as exp(+j omega t)"
            )
