"""Each limit measured on a sweep."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from station.acceptance.coverage import check_coverage, check_measured, describe_span, poles
from station.acceptance.group_delay import group_delay
from station.acceptance.interpolation import S11, S21, S22, Traces
from station.acceptance.limits import effective_limits, skirts
from station.acceptance.nulls import find_null
from station.acceptance.verdict import Check
from station.errors import SweepError
from station.extraction import Extraction
from station.model.arrays import loss_db
from station.model.limits import Mask
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.units import format_frequency

_NOISE_PEAK = 4.5  # in rms: the largest of many noisy points stays under it
_QUIETER = "lower the IF bandwidth, raise the power or average"


@dataclass(frozen=True)
class MeasuredCheck:
    """A check, and if the sweep cannot decide it, the reason. ``note`` qualifies its value."""

    check: Check
    undecided_because: str = ""
    note: str = ""


class Inspection:
    """One sweep beside one template."""

    def __init__(self, sweep: Sweep, template: Template) -> None:
        check_measured(sweep, template.order)
        self._template, self._band, self._grid = template, template.band, sweep.frequency_hz
        self._limits, self._poles = effective_limits(template), poles(template.dcm)
        self._require(*self._band.edges_hz, "the passband")
        filter_phase = -np.angle(self._band.omega(self._grid)[:, None] - self._poles).sum(axis=1)
        self._traces = Traces.of(sweep, filter_phase)

    def response(self) -> list[MeasuredCheck]:
        """Every check that needs no extraction."""
        return [*self._passband(), *self._rejection(), *self._group_delay(), *self._zeros()]

    def entries(self, found: Extraction) -> Iterator[MeasuredCheck]:
        for entry, tolerance in self._limits.entry_tolerances.items():
            deviation = float(found.deviation.get(entry, found.strays.get(entry, 0.0)))
            guard = self._limits.guard_band("entry_tolerances")
            check = Check(f"Entry {entry}", "entry", deviation, "within", tolerance, "", None, guard)
            sigma = found.uncertainty.get(entry, 0.0)
            if entry in found.unseen:
                yield MeasuredCheck(check, f"the sweep does not show entry {entry}; widen it, or {_QUIETER}")
            elif sigma > max(tolerance, -check.margin / 2):
                yield MeasuredCheck(check, f"entry {entry} is known only to {sigma:.2g}; widen its tolerance")
            else:
                yield MeasuredCheck(check)

    def _passband(self) -> Iterator[MeasuredCheck]:
        limits, stated = self._limits, self._template.limits
        assert limits.return_loss_db is not None and limits.insertion_loss_db is not None
        frequency_hz, values = self._traces.around_extremes(*self._band.edges_hz)
        loss = loss_db(values)
        for port, trace in enumerate((S11, S22), start=1):
            worst = loss[:, trace].argmin()
            value, where = float(loss[worst, trace]), float(frequency_hz[worst])
            check = Check(
                f"Return loss, port {port}", "return_loss", value, "min", limits.return_loss_db, "dB"
            )
            check = self._placed(check, where, "return_loss_db", derived=stated.return_loss_db is None)
            yield self._above_noise(check, trace)

        worst = loss[:, S21].argmax()
        value, where = float(loss[worst, S21]), float(frequency_hz[worst])
        check = Check("Insertion loss", "insertion_loss", value, "max", limits.insertion_loss_db, "dB")
        yield MeasuredCheck(
            self._placed(check, where, "insertion_loss_db", derived=stated.insertion_loss_db is None)
        )
        if limits.ripple_db is not None:
            check = Check("Ripple", "ripple", float(np.ptp(loss[:, S21])), "max", limits.ripple_db, "dB")
            yield MeasuredCheck(self._placed(check, where, "ripple_db"))

    def _rejection(self) -> Iterator[MeasuredCheck]:
        for mask in self._limits.rejection:
            self._require(mask.from_hz, mask.to_hz, "the rejection mask")
            yield self._mask(mask, f"Rejection, {describe_span(mask.from_hz, mask.to_hz)}", derived=False)
        if self._limits.rejection:
            return
        for mask in skirts(self._template):
            swept = replace(
                mask, from_hz=max(mask.from_hz, self._grid[0]), to_hz=min(mask.to_hz, self._grid[-1])
            )
            if swept.from_hz <= swept.to_hz and self._resolves(swept):
                side = "Lower" if mask.to_hz < self._band.center_hz else "Upper"
                yield self._mask(swept, f"{side} skirt", derived=True)

    def _mask(self, mask: Mask, name: str, *, derived: bool) -> MeasuredCheck:
        frequency_hz, values = self._traces.around_extremes(mask.from_hz, mask.to_hz)
        loss = loss_db(values[:, S21])
        check = Check(name, "rejection", float(loss.min()), "min", float(mask.db), "dB")
        where = float(frequency_hz[loss.argmin()])
        return self._above_noise(self._placed(check, where, "rejection", derived=derived), S21)

    def _group_delay(self) -> Iterator[MeasuredCheck]:
        limit = self._limits.group_delay_variation_ns
        if limit is None:
            return
        delay = group_delay(self._traces, self._band, self._poles)
        variation, where = float(np.ptp(delay.delay_ns)), float(delay.frequency_hz[delay.delay_ns.argmax()])
        check = Check("Group-delay variation", "group_delay_variation", variation, "max", limit, "ns")
        yield _clear_of_noise(self._placed(check, where, "group_delay_variation_ns"), delay.scatter_ns)

    def _zeros(self) -> Iterator[MeasuredCheck]:
        tolerance = self._limits.zero_tolerance_hz
        if tolerance is None:
            return
        zeros_hz = self._template.zeros_hz
        for index, zero in enumerate(zeros_hz):
            name = f"at {format_frequency(float(f'{zero:.5g}'))}"
            self._require(zero - tolerance, zero + tolerance, f"the zero {name}")
            null = find_null(self._traces, self._band, self._poles, zeros_hz, index, tolerance)
            shift, where = null.frequency_hz - zero, null.frequency_hz if null.found else None
            check = Check(f"Zero {index + 1}, {name}", "zero", shift, "within", tolerance, "Hz")
            check = self._placed(check, where, "zero_tolerance_hz")
            measured = _clear_of_noise(check, null.scatter_hz)
            if not (null.found or measured.undecided_because):
                note = (
                    f"Zero {index + 1} has no null within {check.quantity(abs(shift))}, so that is its value."
                )
                measured = replace(measured, note=note)
            yield measured

    def _above_noise(self, check: Check, trace: int) -> MeasuredCheck:
        """A level that is only the analyser's noise says nothing against the unit."""
        floor_db = float(loss_db(_NOISE_PEAK * self._traces.noise)[trace])
        if check.passed or check.value < floor_db:
            return MeasuredCheck(check)
        return MeasuredCheck(check, f"noise reaches -{floor_db:.0f} dB and hides '{check.name}'; {_QUIETER}")

    def _placed(
        self, check: Check, frequency_hz: float | None, limit: str, *, derived: bool = False
    ) -> Check:
        return replace(
            check, frequency_hz=frequency_hz, guard_band=self._limits.guard_band(limit), derived=derived
        )

    def _require(self, low_hz: float, high_hz: float, what: str) -> None:
        check_coverage(self._grid, self._band, self._poles, low_hz, high_hz, what)

    def _resolves(self, mask: Mask) -> bool:
        try:
            self._require(mask.from_hz, mask.to_hz, "the skirt")
        except SweepError:
            return False
        return True


def _clear_of_noise(check: Check, scatter: float) -> MeasuredCheck:
    """Undecided when noise is a good part of the limit, and could carry the value across it."""
    if 3 * scatter <= max(abs(check.margin), check.limit / 4):
        return MeasuredCheck(check)
    return MeasuredCheck(check, f"noise hides '{check.name}'; {_QUIETER}")
