"""The cascade over the whole of the guide's band: its spurious passbands, and the rejection masks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError
from station.model.arrays import Complexes, Reals, loss_db
from station.model.band import Band
from station.model.conductor import Conductor
from station.model.geometry import Geometry
from station.model.guide import Guide
from station.model.limits import Mask
from station.model.spec import Spec
from station.model.sweep import Sweep
from station.model.units import format_frequency
from station.synthesis.requirements import coupling_zeros
from station.waveguide.cascade import filter_s
from station.waveguide.elements.scattering import frequency_range

Span = tuple[float, float]  # in hertz

SPURIOUS_DB = 20.0  # a response outside the band that is rejected less than this is named
_ALARMING_DB = 10.0  # and one that may pass a tenth of the power gets a warning
_VALLEY_DB = SPURIOUS_DB / 2  # a shallower dip does not part one response from the next
_EDGE_DB = 3.0
_GUIDE_BAND = (1.24, 1.91)  # times the cutoff; it holds the band that datasheets give for each standard size
_BEST_WALLS = Conductor.of("silver")  # without loss, every stray resonance would reach 0 dB
_POINTS = 301
_MASK_POINTS = _PEAK_POINTS = 41
_MOST_TURN = 0.7  # radians of S21 between neighbouring points
_LEVEL_DB = 0.1  # a peak is found when its neighbours are within this
_FINEST = 2e-6  # of the frequency; narrower than any resonance between metal walls
_DEEPEST_DB = 140.0  # under this, nothing is followed


@dataclass(frozen=True)
class Spurious:
    """A stretch outside the passband that passes power. ``loss_db`` is the least, at ``peak_hz``."""

    from_hz: float
    to_hz: float
    peak_hz: float
    loss_db: float
    lossless_db: float  # a sharp resonance owes most of its rejection to loss, which is only an estimate

    def describe(self) -> str:
        low, high = rounded_frequency(self.from_hz), rounded_frequency(self.to_hz)
        extent = "narrow spurious passband" if low == high else f"spurious passband from {low} to {high}"
        return (
            f"there is a {extent}, with only {self.loss_db:.1f} dB of rejection at "
            f"{rounded_frequency(self.peak_hz)} ({self.lossless_db:.1f} dB without loss)"
        )


@dataclass(frozen=True)
class MaskResult:
    """The least rejection in a mask, and where. ``needed_db`` includes the guard band."""

    mask: Mask
    needed_db: float
    least_db: float
    at_hz: float

    @property
    def passed(self) -> bool:
        return self.least_db >= self.needed_db

    def describe(self) -> str:
        return (
            f"the mask from {format_frequency(self.mask.from_hz)} to {format_frequency(self.mask.to_hz)} "
            f"needs {self.needed_db:g} dB, but the filter rejects {self.least_db:.1f} dB at "
            f"{rounded_frequency(self.at_hz)}"
        )


@dataclass(frozen=True)
class Survey:
    """``sweep`` is closest round each peak and null. ``caveats`` say what it could not show.

    ``edges_hz`` are where the passband has fallen by 3 dB, or else where the sweep ends.
    """

    sweep: Sweep
    edges_hz: Span
    spurious: tuple[Spurious, ...]
    masks: tuple[MaskResult, ...]
    caveats: tuple[str, ...]

    @property
    def span_hz(self) -> Span:
        return float(self.sweep.frequency_hz[0]), float(self.sweep.frequency_hz[-1])

    @property
    def passed(self) -> bool:
        return all(each.passed for each in self.masks)

    @property
    def warnings(self) -> list[str]:
        missed = [each for each in self.masks if not each.passed]
        alarming = [
            each
            for each in self.spurious
            if each.lossless_db < _ALARMING_DB
            or any(each.from_hz <= mask.at_hz <= each.to_hz for mask in missed)
        ]
        return [*(each.describe() for each in missed), *(each.describe() for each in alarming), *self.caveats]

    def is_passing(self, frequency_hz: float) -> bool:
        return self.edges_hz[0] <= frequency_hz <= self.edges_hz[1]

    def summary(self) -> dict[str, Any]:
        masks = [
            {"from_hz": each.mask.from_hz, "to_hz": each.mask.to_hz, "db": each.needed_db}
            | {"least_db": each.least_db, "at_hz": each.at_hz, "passed": each.passed}
            for each in self.masks
        ]
        return {"span_hz": list(self.span_hz), "spurious": list(map(vars, self.spurious)), "masks": masks}


def check_span(guide: Guide, span_hz: Span) -> None:
    low, high = frequency_range(guide)
    if not low <= span_hz[0] < span_hz[1] <= high:
        raise InputError(
            f"the span is {format_frequency(span_hz[0])} to {format_frequency(span_hz[1])}; it must rise, "
            f"and in this guide lie between {rounded_frequency(1.0001 * low)} and "
            f"{rounded_frequency(0.9999 * high)}"
        )


def survey(spec: Spec, geometry: Geometry, walls: Conductor | None, span_hz: Span | None = None) -> Survey:
    """The 3 dB edges, the spurious passbands and the least rejection in each mask, by an adaptive sweep.

    It covers the guide's band, or ``span_hz``, together with the spec's passband, zeros and masks.
    A TE10-only geometry is swept in TE10 alone. Without ``walls``, they are taken as smooth silver.
    """
    band, limits = spec.band, spec.limits
    guide, (lowest, highest) = geometry.guide, frequency_range(geometry.guide)
    masks = [mask for mask in limits.rejection if mask.to_hz > lowest and mask.from_hz < highest]
    ranges = [np.clip([mask.from_hz, mask.to_hz], lowest, highest) for mask in masks]
    near = np.clip(band.frequency(np.linspace(-3, 3, 24 * len(geometry.lengths_mm) + 1)), lowest, highest)
    zeros = np.clip(band.frequency(1.2 * np.array([*coupling_zeros(spec).values()])), lowest, highest)
    ends = np.concatenate([zeros, span_hz or np.multiply(_GUIDE_BAND, guide.cutoff_hz), near, *ranges])
    whole = float(ends.min()), float(ends.max())
    start = [
        near,
        np.linspace(*whole, _POINTS),
        *(np.linspace(low, high, _MASK_POINTS) for low, high in ranges),
    ]

    lossless = partial(filter_s, geometry, te10_only=geometry.te10_only, survey_hz=whole)
    response = partial(lossless, conductor=walls or _BEST_WALLS)
    frequency_hz, s = _refined(response, np.unique(np.concatenate(start)))
    rejection_db, guard_db = loss_db(s[:, 1, 0]), limits.guard_band("rejection")
    results = []
    for mask, (low, high) in zip(masks, ranges, strict=True):
        inside = np.flatnonzero((low <= frequency_hz) & (frequency_hz <= high))
        worst = inside[rejection_db[inside].argmin()]
        results.append(
            MaskResult(mask, mask.db + guard_db, float(rejection_db[worst]), float(frequency_hz[worst]))
        )
    lobe = _main_lobe(frequency_hz, rejection_db, band)
    return Survey(
        Sweep(frequency_hz, s, deembedded=True),
        _edges_hz(frequency_hz[lobe], rejection_db[lobe]),
        _spurious(frequency_hz, rejection_db, lobe, lossless),
        tuple(results),
        _caveats(guide, limits.rejection),
    )


def _refined(response: Callable[[Reals], Complexes], frequency_hz: Reals) -> tuple[Reals, Complexes]:
    """Add points until no peak of |S21| can hide between them.

    One resonance between two points turns the phase by half a turn, and a pair raises a peak beside them.
    """
    s = response(frequency_hz)
    while True:
        through = s[:, 1, 0]
        level_db = loss_db(through)
        steps_db = np.diff(level_db)
        is_peak = np.pad((steps_db[:-1] < 0) & (steps_db[1:] > 0), 1)
        is_sharp = (is_peak[:-1] | is_peak[1:]) & (np.abs(steps_db) > _LEVEL_DB)
        is_sharp |= np.abs(np.angle(through[1:] * through[:-1].conj())) > _MOST_TURN
        is_sharp &= np.minimum(level_db[:-1], level_db[1:]) < _DEEPEST_DB
        is_sharp &= np.diff(frequency_hz) > _FINEST * frequency_hz[1:]
        if not is_sharp.any():
            return frequency_hz, s
        added = (frequency_hz[:-1, None] + np.outer(np.diff(frequency_hz), [0.25, 0.5, 0.75]))[
            is_sharp
        ].ravel()
        order = np.argsort(np.concatenate([frequency_hz, added]))
        frequency_hz, s = (
            np.concatenate([frequency_hz, added])[order],
            np.concatenate([s, response(added)])[order],
        )


def _main_lobe(frequency_hz: Reals, rejection_db: Reals, band: Band) -> slice:
    """The passband and its skirts, down to the first deep valley on each side.

    It is the stretch that passes power nearest to the centre, since a part as measured may be off tune.
    """
    stretches = _stretches(rejection_db < max(SPURIOUS_DB, rejection_db.min() + _EDGE_DB))
    distance_hz = np.abs(frequency_hz - band.center_hz)
    nearest = min(stretches, key=lambda each: distance_hz[each].min())
    middle = nearest.start + int(distance_hz[nearest].argmin())
    if rejection_db[middle] > _VALLEY_DB:  # on a skirt, from which the way to the passband is all downhill
        middle = nearest.start + int(rejection_db[nearest].argmin())
    in_band = np.abs(band.omega(frequency_hz)) <= 1

    def reach(step: int) -> int:
        place = middle
        while 0 <= place + step < len(rejection_db):
            if rejection_db[place] > max(rejection_db[place + step], _VALLEY_DB) and not in_band[place]:
                break
            place += step
        return place

    return slice(reach(-1), reach(1) + 1)


def _edges_hz(frequency_hz: Reals, rejection_db: Reals) -> Span:
    edge_db = rejection_db.min() + _EDGE_DB
    first, last = np.flatnonzero(rejection_db <= edge_db)[[0, -1]]
    pairs = [first, max(first - 1, 0)], [last, min(last + 1, len(rejection_db) - 1)]
    low, high = (float(np.interp(edge_db, rejection_db[pair], frequency_hz[pair])) for pair in pairs)
    return low, high


def _stretches(is_in: NDArray[np.bool_]) -> list[slice]:
    bounds = np.flatnonzero(np.diff(is_in, prepend=False, append=False)).reshape(-1, 2)
    return [slice(first, after) for first, after in bounds.tolist()]


def _spurious(
    frequency_hz: Reals, rejection_db: Reals, lobe: slice, lossless: Callable[[Reals], Complexes]
) -> tuple[Spurious, ...]:
    passes = rejection_db < SPURIOUS_DB
    passes[lobe] = False
    found = []
    for stretch in _stretches(passes):
        peak = stretch.start + rejection_db[stretch].argmin()
        from_hz, to_hz, peak_hz = frequency_hz[[stretch.start, stretch.stop - 1, peak]].tolist()
        around = np.linspace(from_hz, to_hz, _PEAK_POINTS)
        lossless_db = loss_db(lossless(np.union1d(around, frequency_hz[stretch]))[:, 1, 0]).min()
        found.append(
            Spurious(from_hz, to_hz, peak_hz, float(rejection_db[peak]), max(float(lossless_db), 0.0))
        )
    return tuple(found)


def _caveats(guide: Guide, masks: Sequence[Mask]) -> tuple[str, ...]:
    top_hz, highest = max((mask.to_hz for mask in masks), default=0.0), frequency_range(guide)[1]
    caveats = []
    if top_hz > guide.second_cutoff_hz:
        caveats.append(
            f"above {rounded_frequency(guide.second_cutoff_hz)} the guide carries other modes too; the masks "
            "are judged from TE10 to TE10, and a bend or a misaligned flange can let more through"
        )
    if top_hz > highest:
        caveats.append(
            f"the field solver stops at {rounded_frequency(highest)}, so no mask is judged above that"
        )
    return tuple(caveats)


def rounded_frequency(frequency_hz: float) -> str:
    return format_frequency(float(f"{frequency_hz:.5g}"))
