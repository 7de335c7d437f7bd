"""Damage that shows in how a trace runs from point to point: bad points, jumps and smoothing.

A filter's traces are analytic, so even a sharp resonance has tails in the points around it, and an
analyser's noise is white. Each function takes traces as the columns of ``values``, less their port delay.
"""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import next_fast_len
from scipy.ndimage import maximum_filter1d, median_filter

from station.model.arrays import Complexes, Reals
from station.model.noise import LEAST_NOISE

Indices = NDArray[np.intp]

_NEIGHBOURS = 8  # points that say where a suspect one should lie
_DEGREE = 4  # of the polynomial through them, which leaves three degrees of freedom to judge its fit
_LONGEST_RUN = 4  # of bad points in a row; a longer one shows as two jumps
_FOURTH_DIFFERENCE_GAIN = np.sqrt(70 * np.log(2))  # its median on complex noise, in the noise's rms
_MOST_SUSPECTS = 32  # bounds the time; naming some of the bad points is enough
_OUTLIER = 8.0  # in rms of the noise; jitter of the phase alone, whose tails are longer, reaches 6
# A resonance has tails. To pass for a bad point or a jump by these ratios, of its peak to the misfit of its
# neighbours or to their differences of each order, it must be about four times narrower than a step.
_ABRUPT = 25.0
_JUMP_BY_ORDER = {1: 15.0, 3: 100.0}
_LONE = 4.0  # a fit bends towards a bad point, and so misses its neighbours by up to a fifth as much
_EVEN = 0.03  # of a step: a logarithmic sweep, or frequencies rounded in a file, vary by less
_BOX_CORRELATION = 0.25  # a moving average gives up to 0.5 at a lag of its aperture, and white noise 0
_BEYOND_CHANCE = 5.0  # standard deviations; at 4.5, one simulated clean sweep in 700 got there
_ALONE = 1.5  # times the correlation at any other lag
_FEWEST_FOR_CORRELATION = 100  # points, under which 0.5 is not beyond chance
_WIDEST_NULLED = 15  # points in an aperture; a wider one comes with enough points to show in the noise
_BINS_TO_A_LOBE = 12  # between two nulls of the spectrum; with fewer, the window fills them in
_NULL_DEPTH = -1.8  # in each trace, the mean log of a null's share of the power beside it; noise gives 0
_SURE_NULLS = -20.0  # the sum of those logs


def bad_points(frequency_hz: Reals, values: Complexes, noise: Reals) -> tuple[Indices, Reals]:
    """Points that lie off a trace which runs smoothly through their neighbours.

    ``noise`` is each column's rms. Returns their indices in rising order, and how far off each column is.
    """
    count = len(frequency_hz)
    if count < 2 * _NEIGHBOURS:
        return np.empty(0, dtype=np.intp), np.empty((0, len(noise)))
    found: dict[int, Reals] = {}
    suspects, local_noise = _suspects(values, noise)
    for length in range(1, _LONGEST_RUN + 1):
        if not suspects.size:
            break
        firsts = np.unique((suspects[:, None] - np.arange(-1, length + 1)).clip(0, count - length))
        runs = firsts[:, None] + np.arange(length)
        offsets, scatter = _offsets(frequency_hz, values, runs)
        smooth = scatter <= np.maximum(2 * noise, offsets.min(axis=1) / _ABRUPT)
        clear = offsets.min(axis=1) > _OUTLIER * np.maximum(local_noise[firsts], scatter)
        bad = (smooth & clear).any(axis=1)
        offsets *= clear[:, None, :]
        found.update(zip(runs[bad].ravel().tolist(), offsets[bad].reshape(-1, len(noise)), strict=True))
        suspects = suspects[(np.abs(suspects[:, None] - runs[bad].ravel()) > 1).all(axis=1)]
    indices = np.array(sorted(found), dtype=np.intp)
    return indices, np.reshape([found[index] for index in indices.tolist()], (-1, len(noise)))


def lone_points(misfit: Reals, noise: float) -> Indices:
    """Points at which a model misses one trace far more than any other trace there, or any point nearby.

    Where a filter passes, a resonance would show in all of its traces. This needs no smooth neighbours.
    """
    nearby = sliding_window_view(np.pad(misfit, ((2, 2), (0, 0))), 5, axis=0).reshape(len(misfit), -1)
    second = np.sort(nearby, axis=1)[:, -2]
    return np.flatnonzero(misfit.max(axis=1) > np.maximum(_LONE * second, _OUTLIER * noise))


def jumps(frequency_hz: Reals, values: Complexes, noise: Reals) -> tuple[Indices, Reals]:
    """Steps at which a trace breaks away from a smooth run on either side.

    Returns the index of the point before each, and the size of the break in each column.
    """
    sizes = np.zeros((len(values) - 1, values.shape[1]))
    for order, ratio in _JUMP_BY_ORDER.items():
        rough = sliding_window_view(np.abs(np.diff(values, order, axis=0)), 4, axis=0)
        even = _is_even(frequency_hz, order + 3)
        # The last of four differences is the first to take in a step, and the first is the last to.
        for one, others, step in ((3, slice(3), order + 2), (0, slice(1, 4), 0)):
            usual = np.maximum(rough[..., others].max(axis=2), noise)
            broken = rough[..., one] * (even & (rough[..., one] > ratio * usual))
            sizes[step : step + len(broken)] = np.maximum(sizes[step : step + len(broken)], broken)
    found = np.flatnonzero(sizes.any(axis=1))
    return found, sizes[found]


def smoothing_aperture(frequency_hz: Reals, values: Complexes) -> int:
    """The points in a moving average that the traces went through, read from their noise; 1 if none.

    The difference of a moving average is the sample that enters less the one that leaves, so each
    sample of noise appears twice, with opposite signs and one aperture apart.
    """
    if len(values) < _FEWEST_FOR_CORRELATION:
        return 1
    # A high difference leaves less of the signal, but is itself correlated over more points. An analyser
    # smooths what it displays, which may be the magnitude alone.
    for (order, least), traces in product(((4, 3), (8, 5)), (np.abs(values), values)):
        even = _is_even(frequency_hz, order)
        by_column, chance = _noise_correlation(np.diff(traces, order, axis=0), even)
        correlation = by_column.mean(axis=1)
        chance *= order**0.25  # neighbouring differences share their samples
        lags = np.arange(least, len(values) // 6)
        lag = lags[correlation[lags].argmax()]
        # A ripple, or the rounding of computed data, correlates at many lags, and an average at one only.
        elsewhere = np.abs(correlation[lags[np.abs(lags - lag) > order // 2]]).max()
        rivals = (correlation[lag - 1], _BEYOND_CHANCE * chance[lag], _ALONE * elsewhere)
        if correlation[lag] > max(_BOX_CORRELATION, *rivals) and by_column[lag].min() > _BOX_CORRELATION / 2:
            return int(lag)
    return 1


def nulled_aperture(values: Complexes) -> int:
    """The points in a moving average of these traces, or of their decibels and phase; 1 if none.

    An average over n points leaves nothing that repeats every n points, so the spectrum of the traces has
    nulls there. That holds for the signal as for the noise, and so shows in a coarse sweep too. Unlike the
    other functions, this takes the traces as they were measured, with their delay.
    """
    apertures = range(3, min(_WIDEST_NULLED, len(values) // _BINS_TO_A_LOBE) + 1)
    if not values.all():
        return 1
    changes = np.hstack([np.diff(values, axis=0), np.log(values[1:] / values[:-1])])
    tapered = changes * np.hanning(len(changes))[:, None]
    for aperture in reversed(apertures):
        # Eight bins to a lobe, the first of them on its null.
        period = 8 * aperture
        folded = np.pad(tapered, ((0, -len(tapered) % period), (0, 0))).reshape(-1, period, tapered.shape[1])
        power = np.abs(np.fft.fft(folded.sum(axis=0), axis=0)).reshape(aperture, 8, -1) ** 2 + 1e-300
        beside = np.minimum(power[:-1, 4:7].mean(axis=1), power[1:, 2:5].mean(axis=1))
        for depths in np.hsplit(np.log(power[1:, 0] / beside), 2):
            if depths.mean(axis=0).max() < _NULL_DEPTH and depths.sum() < _SURE_NULLS:
                return aperture
    return 1


def _is_even(frequency_hz: Reals, steps: int) -> NDArray[np.bool]:
    """A column that says whether this many steps from each point are equal, as plain differences need."""
    spans = sliding_window_view(np.diff(frequency_hz), steps)
    return np.asarray(np.ptp(spans, axis=1) < _EVEN * spans[:, 0])[:, None]


def _noise_correlation(rough: Complexes | Reals, usable: NDArray[np.bool]) -> tuple[Reals, Reals]:
    """By lag and column, how far samples small enough to be noise are opposite; and the mean's scatter."""

    def lagged_sums(columns: Complexes | Reals) -> Complexes:
        return np.fft.ifft(np.abs(np.fft.fft(columns, next_fast_len(2 * len(columns)), axis=0)) ** 2, axis=0)

    size = np.abs(rough)
    usual = np.maximum(np.quantile(size, 0.3, axis=0), LEAST_NOISE)
    is_noise = usable & (size < 10 * usual) & (usual > 100 * LEAST_NOISE)  # else the data were computed
    sums = lagged_sums(is_noise * rough / np.maximum(size, 2 * usual))
    pairs = np.maximum(lagged_sums(is_noise * 1.0).real, 1)
    # Taking out the port delay has turned a complex sample between its two appearances.
    by_pair = (np.abs(sums) if np.iscomplexobj(rough) else -sums.real) / pairs
    return by_pair / np.maximum(np.abs(by_pair[0]), 0.01), 1 / np.sqrt(pairs.sum(axis=1))


def _suspects(values: Complexes, noise: Reals) -> tuple[Indices, Reals]:
    """The points at which a fourth difference stands highest above those around it, and the noise there.

    Jitter is in proportion to the signal, so a trace is noisier where it is strong.
    """
    rough = (
        np.pad(np.abs(np.diff(values, 4, axis=0)), ((2, 2), (0, 0)), mode="edge") / _FOURTH_DIFFERENCE_GAIN
    )
    usual = np.maximum(noise, np.column_stack([median_filter(each, 25, mode="mirror") for each in rough.T]))
    prominence = (rough / usual).max(axis=1)
    peaks = np.flatnonzero((prominence > _OUTLIER / 2) & (prominence == maximum_filter1d(prominence, 3)))
    return peaks[np.argsort(-prominence[peaks])[:_MOST_SUSPECTS]], usual


def _offsets(frequency_hz: Reals, values: Complexes, runs: Indices) -> tuple[Reals, Reals]:
    """How far each point of each run is from a polynomial through its neighbours, and their rms about it."""
    length = runs.shape[1]
    first = (runs[:, :1] - _NEIGHBOURS // 2).clip(0, len(frequency_hz) - _NEIGHBOURS - length)
    around = first + np.arange(_NEIGHBOURS)
    around += length * (around >= runs[:, :1])
    points = np.concatenate([around, runs], axis=1)
    places = frequency_hz[points] - frequency_hz[runs[:, :1]]
    powers = (places / np.abs(places).max(axis=1, keepdims=True))[:, :, None] ** np.arange(_DEGREE + 1)
    hat = powers @ np.linalg.pinv(powers[:, :_NEIGHBOURS])
    misfit = np.abs(values[points] - hat @ values[around])
    scatter = np.sqrt((misfit[:, :_NEIGHBOURS] ** 2).sum(axis=1) / (_NEIGHBOURS - _DEGREE - 1))
    # Where the neighbours must be extrapolated, they say less.
    leverage = np.hypot(np.linalg.norm(hat[:, _NEIGHBOURS:], axis=2, keepdims=True), 1)
    return misfit[:, _NEIGHBOURS:] / leverage, scatter
