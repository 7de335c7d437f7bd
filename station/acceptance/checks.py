"""Each limit measured on a sweep."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from station.acceptance.coverage import check_points, check_span, poles, too_coarse
from station.acceptance.group_delay import group_delay
from station.acceptance.interpolation import S11, S21, S22, Traces
from station.acceptance.nulls import find_null
from station.acceptance.requirements import NEPERS_PER_DB, Requirement, requirements
from station.acceptance.verdict import Check
from station.errors import SweepError
from station.extraction import Extraction
from station.model.arrays import Complexes, Reals, loss_db
from station.model.noise import noise_rms
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.units import format_frequency

_NOISE_PEAK = 4.0  # in rms: the largest of a thousand noisy points gets there once in ten thousand sweeps
_NOISE_DIP = 2.0  # in rms: noise takes that much off one point's magnitude once in four hundred
_POINTS_FOR_NOISE = 10  # for each pole: with fewer, a band's own curvature would be read as noise
_BROAD = 1 / 3  # of a band's points; no run of bad ones, and no smoothing, fails so many
_QUIETER = "lower the IF bandwidth, raise the power or average"
# A doubt under this is less than a good analyser's own uncertainty, and is left to the guard bands.
_RESOLUTION_DB = {"return_loss": 0.1, "insertion_loss": 0.02, "ripple": 0.04, "rejection": 0.5}


@dataclass(frozen=True)
class MeasuredCheck:
    """A check, and if the sweep cannot decide it, the reason. ``note`` qualifies its value.

    It ``fails_broadly`` if much of its band is beyond the limit at the measured points themselves.
    """

    requirement: Requirement
    check: Check
    undecided_because: str = ""
    note: str = ""
    fails_broadly: bool = False

    @property
    def trace(self) -> int:
        return (S21, S11, S22)[self.requirement.port]

    def turns_on(self, shift: float) -> bool:
        """Whether the result would be the other one if the true value were this much higher."""
        return (self.check.margin_of(self.check.value + shift) >= 0) != self.check.passed

    def undecided(self, because: str) -> "MeasuredCheck":
        return replace(self, undecided_because=because)


def check_grid(frequency_hz: Reals, template: Template) -> None:
    """Raise ``SweepError`` unless a sweep at these frequencies could show that a unit passes."""
    _, coarse = _swept_requirements(frequency_hz, template, poles(template.dcm))
    if coarse:
        raise SweepError(next(iter(coarse.values())))


def _swept_requirements(
    grid: Reals, template: Template, filter_poles: Complexes
) -> tuple[list[Requirement], dict[str, str]]:
    """The requirements cut to the sweep, and by name, why it is too coarse for any of them."""
    check_points(grid, template.order)
    swept: list[Requirement] = []
    coarse: dict[str, str] = {}
    for each in filter(None, (_cut_to_sweep(each, grid) for each in requirements(template))):
        zero = f"the zero {each.name.partition(', ')[2]}"
        what = {"rejection": "the rejection mask", "zero": zero}.get(each.kind, "the passband")
        if template.limits.temperature and each.kind != "zero":
            what += " with its drift over temperature"
        check_span(grid, template.band, each.low_hz, each.high_hz, what)
        reason = too_coarse(grid, template.band, filter_poles, each.low_hz, each.high_hz, what)
        if not (reason and each.is_skirt):
            swept.append(each)
            coarse |= {each.name: reason} if reason else {}
    return swept, coarse


def _cut_to_sweep(each: Requirement, grid: Reals) -> Requirement | None:
    if not each.is_skirt:
        return each
    low_hz, high_hz = max(each.low_hz, grid[0]), min(each.high_hz, grid[-1])
    return replace(each, low_hz=low_hz, high_hz=high_hz) if low_hz <= high_hz else None


class Inspection:
    """One sweep beside one template. Raises ``SweepError`` if it does not cover the stated limits."""

    def __init__(self, sweep: Sweep, template: Template) -> None:
        self.sweep, self.template, self.poles = sweep, template, poles(template.dcm)
        swept, self.coarse = _swept_requirements(sweep.frequency_hz, template, self.poles)
        self.requirements = [each for each in swept if not (sweep.one_path and each.port == 2)]
        self.omega = template.band.omega(sweep.frequency_hz)
        self.own_phase = -np.angle(self.omega[:, None] - self.poles).sum(axis=1)  # that the poles should give
        self.traces = Traces.of(sweep, self.own_phase)
        self.passband = self.traces.within(swept[0].low_hz, swept[0].high_hz)
        self.allowed_loss_db = next(each.limit for each in swept if each.kind == "insertion_loss")
        self._extremes: dict[tuple[float, float], tuple[Reals, Complexes, Reals]] = {}

    def response(self) -> list[MeasuredCheck]:
        """Every check that needs no extraction."""
        measure = {"group_delay_variation": self._group_delay, "zero": self._zero}
        return [
            measure.get(each.kind, self._level)(each) for each in self.requirements if each.kind != "entry"
        ]

    def entries(self, found: Extraction) -> Iterator[MeasuredCheck]:
        for each in self.requirements:
            if not (entry := each.entry):
                continue
            check = each.check(float(found.deviation.get(entry, found.strays.get(entry, 0.0))))
            measured, sigma = MeasuredCheck(each, check), found.uncertainty.get(entry, 0.0)
            if entry in found.unseen:
                yield measured.undecided(f"the sweep does not show entry {entry}; widen it, or {_QUIETER}")
            elif sigma > max(each.limit, -check.margin / 2):
                yield measured.undecided(f"entry {entry} is known only to {sigma:.2g}; widen its tolerance")
            else:
                yield measured

    def _level(self, each: Requirement) -> MeasuredCheck:
        """Return loss, insertion loss, ripple or rejection."""
        trace, low_hz = (
            (S21, S11, S22)[each.port],
            each.low_hz or min(self.sweep.frequency_hz[0], each.high_hz),
        )
        frequency_hz, values, noise = self._around_extremes(low_hz, each.high_hz, each.name in self.coarse)
        loss = loss_db(values[:, trace])
        worst = loss.argmin() if each.kind in ("return_loss", "rejection") else loss.argmax()
        datum = loss.min() if each.kind == "ripple" else 0.0
        check = each.check(float(loss[worst] - datum), float(frequency_hz[worst]))

        at_points = loss_db(self.traces.values[self.traces.within(low_hz, each.high_hz), trace])
        beyond = at_points < each.allowed if check.bound == "min" else at_points > each.allowed
        broadly = each.kind != "ripple" and beyond.size > 2 and bool(beyond.mean() > _BROAD)
        note = (
            ""
            if each.low_hz
            else f"'{each.name}' is judged from {format_frequency(low_hz)}, where the sweep starts."
        )
        measured = MeasuredCheck(each, check, note=note, fails_broadly=broadly)
        ends = np.abs(values[[frequency_hz.argmin(), frequency_hz.argmax()], trace])
        if _noise_could_turn(measured, float(np.abs(values[worst, trace])), ends, float(noise[trace])):
            reach_db = float(loss_db(_NOISE_PEAK * noise)[trace])
            return measured.undecided(f"noise reaches -{reach_db:.0f} dB and hides '{each.name}'; {_QUIETER}")
        return measured

    def _around_extremes(
        self, low_hz: float, high_hz: float, is_coarse: bool
    ) -> tuple[Reals, Complexes, Reals]:
        """Frequencies, the traces there, and their noise, which may be higher here than in the rest."""
        if (low_hz, high_hz) not in self._extremes:
            traces, points = self.traces, self.traces.within(low_hz, high_hz)
            found, noise = (traces.frequency_hz[points], traces.values[points]), traces.noise
            if len(found[0]) >= _POINTS_FOR_NOISE * max(self.template.order, 4):
                noise = np.maximum(noise, noise_rms(*found))
            if not (is_coarse and found[0].size):
                found = traces.around_extremes(low_hz, high_hz)
            self._extremes[low_hz, high_hz] = (*found, noise)
        return self._extremes[low_hz, high_hz]

    def _group_delay(self, each: Requirement) -> MeasuredCheck:
        delay = group_delay(self.traces, self.template.band, self.poles, (each.low_hz, each.high_hz))
        check = each.check(float(np.ptp(delay.delay_ns)), float(delay.frequency_hz[delay.delay_ns.argmax()]))
        return _clear_of_noise(MeasuredCheck(each, check), delay.scatter_ns)

    def _zero(self, each: Requirement) -> MeasuredCheck:
        zeros = [other for other in self.requirements if other.kind == "zero"]
        index, zeros_hz = zeros.index(each), [zero.target_hz for zero in zeros]
        null = find_null(self.traces, self.template.band, self.poles, zeros_hz, index, each.limit)
        check = each.check(null.frequency_hz - each.target_hz, null.frequency_hz if null.found else None)
        measured = _clear_of_noise(MeasuredCheck(each, check), null.scatter_hz)
        if null.found or measured.undecided_because:
            return measured
        reach = check.quantity(abs(check.value))
        return replace(measured, note=f"Zero {index + 1} has no null within {reach}, so that is its value.")


def _noise_could_turn(measured: MeasuredCheck, worst: float, ends: Reals, noise: float) -> bool:
    """Whether noise could have decided a check of a level. ``worst`` and ``ends`` are magnitudes of S.

    The worst of many noisy points is worse than the truth, so noise can fail a unit anywhere, but pass
    one only at the ends of a band, where a single point counts.
    """
    each, check = measured.requirement, measured.check
    reach = noise * (_NOISE_DIP if check.passed else _NOISE_PEAK) * (2 if each.kind == "ripple" else 1)
    # A unit that passes nothing has only noise in its passband, and still surely fails.
    level = worst if each.kind == "ripple" else each.allowed_ratio
    if reach < NEPERS_PER_DB * _RESOLUTION_DB[each.kind] * level:
        return False
    if each.kind == "ripple":
        return not check.passed and -NEPERS_PER_DB * check.margin * worst < reach
    return bool(np.abs((ends if check.passed else worst) - level).min() < reach)


def _clear_of_noise(measured: MeasuredCheck, scatter: float) -> MeasuredCheck:
    """Undecided when noise is a good part of the limit, and could carry the value across it."""
    check = measured.check
    if 3 * scatter <= max(abs(check.margin), check.limit / 4):
        return measured
    return measured.undecided(f"noise hides '{check.name}'; {_QUIETER}")
