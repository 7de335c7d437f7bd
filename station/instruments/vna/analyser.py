"""A network analyser of any supported make, as a source of fresh, calibrated sweeps."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from station.errors import BenchError, InputError
from station.instruments.vna.driver import Correction, Driver, Exchange, LinkError, RefusedError, Span
from station.instruments.vna.families import driver_for, link_to
from station.instruments.vna.host_calibration import HostCalibration
from station.instruments.vna.one_path import OnePathDriver
from station.instruments.vna.settings import AnalyserSettings
from station.model.sweep import Sweep
from station.model.units import format_frequency

if TYPE_CHECKING:
    import skrf

_ATTEMPTS = 3
_RECONNECT_S = 1.5  # a server that has just lost its client may need a moment to listen again
_SAME_HZ = 1.0
_SPAN_TOLERANCE = 0.01  # of the span: more than any rounding, and less than a sweep that ignored it

_Result = TypeVar("_Result")


class UncalibratedError(BenchError):
    """The analyser does not correct all the S-parameters that it measures."""


class _FixedSpanError(Exception):
    """The span that was asked for cannot be used. The message says why."""


@contextmanager
def open_analyser(
    settings: AnalyserSettings,
    calibration: HostCalibration | None = None,
    exchanges: list[Exchange] | None = None,
) -> Iterator[NetworkAnalyser]:
    """Connect and check the calibration. On exit, every setting goes back as it was found.

    ``calibration`` corrects a NanoVNA on the host. All that is sent and received is added to ``exchanges``.
    """
    link = link_to(settings)
    link.exchanges = exchanges
    try:
        link.open()
        analyser = NetworkAnalyser(driver_for(link, settings.driver, calibration), settings)
        try:
            analyser.prepare()
            yield analyser
        finally:
            analyser.restore()
    finally:
        link.close()


class NetworkAnalyser:
    """``calibration`` is the state at the last sweep. ``notes`` grows with what the user should hear.

    The bench's own sweep is the operator's, with any changes that the bench file asks for.
    """

    def __init__(self, driver: Driver, settings: AnalyserSettings) -> None:
        self.identity = driver.link.identity
        self.family = driver.name
        self.calibration, self.is_calibrated = "unknown", False
        self.notes = driver.notes
        self._driver = driver
        self._link = driver.link
        self._settings = settings
        self._operators_span: Span | None = None  # read only if the bench file replaces it
        self._set_aside: dict[str, float] = {}  # the bench's own sweep, while another is set
        self._span_is_fixed = False

    @property
    def one_path(self) -> bool:
        """Whether it measures S11 and S21 only."""
        return self._driver.one_path

    @property
    def how_to_calibrate(self) -> str:
        return (
            f"{self._driver.how_to_calibrate}, or accept the data with allow_uncalibrated = true "
            "under [analyser] in the bench file"
        )

    @cached_property
    def calibrated_span_hz(self) -> Span:
        """The range of the calibration or, if the analyser does not say, of the sweeps set for it."""
        return self._persist(self._calibrated_span)

    def sweep(self) -> skrf.Network | Sweep:
        """As ``measure``. One-path data stay a Sweep, since a Network cannot say what was not measured."""
        return self._for_tuner(self.measure())

    def sweep_span(self, start_hz: float, stop_hz: float, points: int) -> skrf.Network | Sweep:
        """As ``measure_span``, in the form that ``sweep`` gives."""
        return self._for_tuner(self.measure_span(start_hz, stop_hz, points))

    def measure(self) -> Sweep:
        """The bench's own sweep, begun after this call was made."""
        return self._persist(self._measure)

    def measure_span(self, start_hz: float, stop_hz: float, points: int) -> Sweep:
        """A fresh sweep of this span, clipped to the calibrated range and to the analyser's most points.

        If the span cannot be changed without harm, it is the bench's own sweep, and a note says why.
        """
        if not (start_hz < stop_hz and points >= 2):
            raise InputError("a sweep needs a start below its stop, and two points or more")
        if not self._span_is_fixed:
            try:
                span = self._clipped(start_hz, stop_hz, points)
                return self._persist(lambda: self._measure_span(span))
            except _FixedSpanError as obstacle:
                self._span_is_fixed = True
                self._driver.note(f"The analyser keeps its own sweep for every stage, because {obstacle}.")
        return self.measure()

    def require_raw_data(self) -> OnePathDriver:
        if not isinstance(self._driver, OnePathDriver):
            raise InputError(f"a {self.family} is calibrated on the analyser itself, not by the station")
        return self._driver

    def measure_raw(self) -> Sweep:
        """The bench's own sweep with no correction, to calibrate on the host."""
        return self._persist(self.require_raw_data().acquire_raw)

    def remove_load_match(self, both_ways: Sweep) -> Sweep:
        """For two one-path sweeps joined. A load match that is not known stays in, and the sweep says so."""
        return self._driver.remove_load_match(both_ways)

    def prepare(self) -> None:
        if self._settings.stimulus.start_hz is not None:
            self._persist(self._compare_spans)
        self._persist(self._prepare)

    def restore(self) -> None:
        """Never raises a fault of the link: that would hide the result, or an earlier fault."""
        if not self._driver.has_changes:
            return
        try:
            for command in self._persist(self._driver.restore):
                self._driver.note(f"The analyser refused {command}, so that setting is not as it was found.")
        except BenchError:
            self._driver.note("The analyser's settings could not be put back; set its trigger to continuous.")

    def _persist(self, work: Callable[[], _Result]) -> _Result:
        """After a fault of the link, do all of the work again on a new connection."""
        fault = None
        for _ in range(_ATTEMPTS):
            self._reconnect(fault)
            try:
                result = work()
            except LinkError as error:
                self._link.close()
                fault = error
            except KeyboardInterrupt:
                self._link.close()  # it may have come between a query and its reply
                raise
            else:
                if fault:
                    self._driver.note(f"The link to the analyser was opened again, because {fault}.")
                return result
        raise BenchError(
            f"the analyser at {self._link.address} failed {_ATTEMPTS} times in a row: {fault}. Check its "
            "cable and that no other program is using it; if it is only slow, raise timeout_s in the "
            "bench file"
        )

    def _reconnect(self, fault: LinkError | None) -> None:
        deadline = time.monotonic() + _RECONNECT_S
        while not self._link.is_open:
            try:
                self._link.open()
            except BenchError as error:
                if time.monotonic() > deadline:
                    lost = f"the analyser was lost ({fault}); " if fault else ""
                    raise BenchError(f"{lost}{error}") from None
                time.sleep(_RECONNECT_S / 6)

    def _prepare(self) -> None:
        self._driver.prepare()
        if self._set_aside:
            self._driver.set_stimulus(self._set_aside)
            self._driver.resume_correction()
            self._set_aside = {}
        self._apply_stimulus()
        self._accept(self._driver.correction())

    def _measure(self) -> Sweep:
        self._prepare()
        sweep = self._acquire()
        self._accept(self._driver.correction())  # it can lapse when the sweep runs, and not before
        return sweep

    def _measure_span(self, span: Mapping[str, float]) -> Sweep:
        self._driver.prepare()
        self._set_aside = self._set_aside or self._driver.read_stimulus(*span)
        try:
            self._driver.set_stimulus(self._settings.stimulus.changes | dict(span))
        except RefusedError:
            raise _FixedSpanError("it refused another") from None
        sweep = self._acquire()
        correction = self._driver.correction()
        if self.is_calibrated and not correction.complete:
            raise _FixedSpanError("another span loses its calibration")
        missed_hz = max(abs(sweep.frequency_hz[[0, -1]] - [span["start_hz"], span["stop_hz"]]))
        allowed_hz = _SPAN_TOLERANCE * (span["stop_hz"] - span["start_hz"]) + self._driver.synthesiser_step_hz
        if missed_hz > allowed_hz:
            raise _FixedSpanError("its sweep does not follow its start and stop, as with segments")
        self._accept(correction)
        return sweep

    def _acquire(self) -> Sweep:
        sweep = replace(self._driver.acquire(), ohms=self._settings.impedance_ohm)
        if sweep.one_path and not sweep.load_match:  # no calibration on the host has measured it
            return replace(sweep, load_match=10 ** (-self._settings.load_match_db / 20))
        return sweep

    def _for_tuner(self, sweep: Sweep) -> skrf.Network | Sweep:
        return self._driver.remove_load_match(sweep) if sweep.one_path else sweep.to_network()

    def _clipped(self, start_hz: float, stop_hz: float, points: int) -> dict[str, float]:
        if self._span_obstacle:
            raise _FixedSpanError(self._span_obstacle)
        low, high = self.calibrated_span_hz
        if start_hz >= high or stop_hz <= low:
            raise UncalibratedError(
                f"a sweep from {format_frequency(start_hz)} to {format_frequency(stop_hz)} is needed, but "
                f"the analyser at {self._link.address} is calibrated from {format_frequency(low)} to "
                f"{format_frequency(high)}. Calibrate it over a range that takes that in"
            )
        return {
            "start_hz": float(math.floor(start_hz)) if start_hz > low + _SAME_HZ else low,
            "stop_hz": float(math.ceil(stop_hz)) if stop_hz < high - _SAME_HZ else high,
            "points": min(int(points), self._most_points),
        }

    @cached_property
    def _span_obstacle(self) -> str | None:
        return self._persist(self._driver.span_obstacle)

    @cached_property
    def _most_points(self) -> int:
        return self._persist(self._driver.most_points)

    def _calibrated_span(self) -> Span:
        if stated := self._driver.calibrated_span():
            return stated
        ends = [*self._driver.span(), *(self._operators_span or ())]
        return min(ends), max(ends)

    def _compare_spans(self) -> None:
        self._driver.prepare()
        low, high = self._operators_span = self._driver.span()
        asked = self._settings.stimulus.changes
        wider = asked["start_hz"] < low - _SAME_HZ or asked.get("stop_hz", high) > high + _SAME_HZ
        if wider and self._driver.extrapolates:
            self._driver.note(
                "The bench file's sweep reaches beyond the one set on the analyser, which does not say "
                "whether its calibration covers it. Make sure that it does."
            )

    def _apply_stimulus(self) -> None:
        asked = self._settings.stimulus.changes
        for key, value in self._driver.set_stimulus(asked).items():
            if math.isclose(value, asked[key], rel_tol=1e-7, abs_tol=0.05):
                continue
            change = f"analyser set {key.removesuffix('_hz')} to {value:.10g}, not to {asked[key]:.10g}"
            if key != "if_bandwidth_hz":  # which comes in steps
                raise BenchError(f"the {change}; keep the bench file's sweep within what it can do")
            self._driver.note(f"The {change}.")

    def _accept(self, correction: Correction) -> None:
        self.calibration, self.is_calibrated = correction.text, correction.complete
        if correction.complete:
            if "doubtful" in correction.text:
                self._driver.note(f"The analyser's calibration is {correction.text}.")
        elif self._settings.allow_uncalibrated:
            self._driver.note(f"The sweep is not fully calibrated: correction is {correction.text}.")
        else:
            raise UncalibratedError(
                f"the analyser at {self._link.address} is not calibrated for this sweep: correction is "
                f"{correction.text}. {self.how_to_calibrate}"
            )
