"""De-embedding: a first estimate of the lines between the analyser's reference planes and the filter."""

import numpy as np
from numpy.polynomial import polynomial

from station.extraction.fit.error_boxes import LINE_LOSS, PORT_TERMS, line_factors, port_basis
from station.extraction.fit.samples import Samples
from station.model.arrays import Complexes, Reals
from station.model.port_delay import phase_slope
from station.network.mvf import find_poles, least_squares, partial_fractions, spread_poles

_BACKGROUNDS = (7, 4, 3, 3, 3)  # by round: the degree of a polynomial that takes up the phase still unknown
_PHASE_SETTLED = 0.03  # radians across the sweep; the fit takes it from there


def delay_from_reflections(samples: Samples, *, bent: bool) -> Reals:
    """The lines' delays, roughly, from the group delay of each reflection in the stopband.

    With ``bent``, the ends of the sweep also give the slope of that delay. A long waveguide needs it, but a
    far-detuned resonator can upset it.
    """
    ports = np.zeros((2, PORT_TERMS))
    ports[samples.measured[::2], 1:3] = [_rough_delay(samples, trace, bent) for trace in samples.reflections]
    return ports


def delay_from_det_s(samples: Samples, order: int) -> Reals:
    """The lines' delays in a sweep that hardly leaves the band, where no reflection shows them alone.

    The phase of det S turns with both lines and with the poles, which lie much as any filter's do.
    The two reflections differ in delay as the lines do.
    """
    (first, through, second), offset = samples.traces, samples.offset
    denominator = (samples.omega[:, None] - spread_poles(order)).prod(axis=1)
    winding = np.unwrap(np.angle((first * second - through**2) * denominator / denominator.conj()))
    both = (winding[0] - winding[-1]) / np.ptp(offset) / 2
    apart = np.subtract(*delay_from_reflections(samples, bent=False)[:, 1])
    ports = np.zeros((2, PORT_TERMS))
    ports[:, 1] = (both + apart) / 2, (both - apart) / 2
    return ports


def deembed(samples: Samples, order: int, guess: Reals) -> tuple[Reals, Complexes, float]:
    """Estimate the port lines of a filter of this ``order``, from a ``guess`` at their delays.

    Returns the error boxes' coefficients, the filter's poles, and the rms error of a fit with those poles.

    The poles do not depend on the lines, so vector fitting finds them first. The line at a port is then the
    smooth phase whose removal leaves that reflection rational. Without S22, the second line is the phase that
    S21 has beyond that of its poles.
    """
    offset = samples.offset
    basis = port_basis(offset)
    ports = np.zeros((2, PORT_TERMS))
    ports[:, 1:LINE_LOSS] = guess[:, 1:LINE_LOSS]
    poles, has_s22 = spread_poles(order), samples.measured[2]
    if not has_s22:
        bare = samples.traces / line_factors(ports, basis)
        poles = find_poles(
            samples.omega, bare * [[1], [0], [0]], poles, background=_degree(samples, order, _BACKGROUNDS[0])
        )[0]
        ports[1, :3] += _phase_beyond_the_poles(samples, bare[1], poles)
    for background in _BACKGROUNDS:
        degree = _degree(samples, order, background)
        bare = samples.traces / line_factors(ports, basis)
        poles, error = find_poles(samples.omega, bare, poles, background=degree)
        fractions = np.linalg.qr(partial_fractions(samples.omega, poles))[0]
        steps = np.zeros((2, 4))
        steps[0] = _remaining_phase(offset, bare[0], fractions, degree)
        if has_s22:
            steps[1] = _remaining_phase(offset, bare[2], fractions, degree)
        else:
            steps[1, :3] = _phase_beyond_the_poles(samples, bare[1], poles) - steps[0, :3]
        ports[:, 1:4] += steps[:, 1:]
        if np.ptp(polynomial.polyval(offset, steps.T), axis=1).max() < _PHASE_SETTLED:
            break
    bare = samples.traces / line_factors(ports, basis)
    far = least_squares(partial_fractions(samples.omega, poles), bare[::2].T)[-1]
    phases = -np.angle(-far) / 2
    ports[:, LINE_LOSS] = -np.log(np.clip(np.abs(far), 0.1, 1.1)) / 2
    if not has_s22:
        phases[1] = _phase_beyond_the_poles(samples, bare[1], poles)[0] - phases[0]
        ports[1, LINE_LOSS] = ports[0, LINE_LOSS]
    ports[:, 0] += phases
    return ports, poles, error


def _degree(samples: Samples, order: int, most: int) -> int:
    """Of a background polynomial, low enough that it cannot stand in for the poles."""
    return min(most, (len(samples.omega) - order) // 4, int(np.ptp(samples.omega)))


def _phase_beyond_the_poles(samples: Samples, through: Complexes, poles: Complexes) -> Reals:
    """The lag of S21, as a quadratic, that leaves its numerator imaginary on the axis, as a filter's is.

    The numerator is squared, since it changes sign at each null.
    """
    offset, size = samples.offset, np.abs(through)
    square = -((size * np.exp(1j * np.angle(through * (samples.omega[:, None] - poles).prod(axis=1)))) ** 2)
    rate = phase_slope(offset, square[:, None])[0]
    steady = square * np.exp(-1j * rate * offset)
    middle = np.angle(steady.sum())
    rest = polynomial.polyfit(offset, np.angle(steady * np.exp(-1j * middle)), 2, w=size)
    return -(rest + np.array([middle, rate, 0])) / 2


def _rough_delay(samples: Samples, reflection: Complexes, bent: bool) -> tuple[float, float]:
    """The linear and square terms of the phase, from the delay of the reflection outside the band."""
    offset, omega = samples.offset, samples.omega[1:]
    steps, turns = np.diff(offset), reflection[1:] * reflection[:-1].conj()
    first = -phase_slope(offset, reflection[:, None])[0]  # only to unwrap each step's phase about
    delays = first - np.angle(turns * np.exp(1j * first * steps)) / steps
    delays = (delays - 2 / (1 + omega**2)) / 2  # less that of a first resonator, and one way
    ends = [side * omega > max(0.7 * (side * omega).max(), 1.5) for side in (-1, 1)]
    if bent and all(end.any() for end in ends):
        (low, high), (below, above) = ([np.median(row[end]) for end in ends] for row in (delays, offset[1:]))
        rate = (high - low) / (above - below)
        return float(low - rate * below), float(rate / 2)
    return float(np.quantile(delays[np.abs(turns) >= 0.7 * np.quantile(np.abs(turns), 0.95)], 0.4)), 0.0


def _remaining_phase(offset: Reals, reflection: Complexes, fractions: Complexes, degree: int) -> Reals:
    """The phase, as a cubic, of the polynomial that best brings a reflection into the fractions' span."""
    scaled = polynomial.polyvander(offset / np.abs(offset).max(), degree)
    products, triangle = np.linalg.qr(reflection[:, None] * scaled)
    nearest = np.linalg.svd(fractions.conj().T @ products)[2][0].conj()
    phase = np.unwrap(np.angle(scaled @ np.linalg.solve(triangle, nearest))) / 2
    return np.linalg.lstsq(polynomial.polyvander(offset, 3), phase)[0]
