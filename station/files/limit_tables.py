"""Limits as a spec and a template hold them."""

import math
from dataclasses import asdict, replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from station.errors import InputError, located, suggestion
from station.files.schema import FoldedCase, Frequency, RadioFrequency, Table
from station.files.tables import Decibels, SweepReader, by_entry
from station.model.band import Band
from station.model.deembedding import Fixture, Ports
from station.model.limits import Limits, Mask, Temperature
from station.model.units import format_frequency, format_span, parse_start_frequency

MAX_MASKS = 100
_FINEST_TOLERANCE = 1e-5  # of the bandwidth; a finer one has lost its unit
_GUARDED = (
    "return_loss_db",
    "insertion_loss_db",
    "ripple_db",
    "rejection",
    "group_delay_variation_ns",
    "zero_tolerance_hz",
    "entry_tolerances",
)
# Usual handbook values of linear expansion near 20 C. Alloys differ by a few per cent.
_EXPANSION_PPM_PER_C = {
    "aluminium": 23.4,
    "brass": 19.5,
    "copper": 16.8,
    "invar": 1.3,
    "silver": 19.0,
    "stainless steel": 17.0,
    "steel": 12.0,
}

Vswr = Annotated[float, Field(ge=1.002, le=10)]  # return losses from 60 dB to 1.7 dB
_Celsius = Annotated[float, Field(ge=-273, le=500)]
_Ohms = Annotated[float, Field(ge=1, le=10_000)]
_PadDb = Annotated[float, Field(ge=0, le=30)]  # behind more, no calibration can show a return loss
_FileName = Annotated[str, Field(max_length=1000, pattern=r"^[^\x00]*$")]
_AtBothPorts = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value, value])


def vswr_as_return_loss_db(vswr: float) -> float:
    return 20 * math.log10((vswr + 1) / (vswr - 1))


def check_limits(limits: Limits) -> Limits:
    if limits.passband_hz and limits.passband_hz[0] >= limits.passband_hz[1]:
        raise InputError("the passband runs backwards; give its lower edge first")
    for mask in limits.rejection:
        if mask.from_hz > mask.to_hz:
            raise InputError("a rejection mask runs backwards; give its lower frequency first")
    for name in limits.guard_bands:
        if name not in _GUARDED:
            raise InputError(f"there is no limit '{name}' to guard; {suggestion(name, _GUARDED)}")
    return limits


class CommonLimits(Table):
    """The limits that hold no frequency, and so read the same in TOML and JSON."""

    return_loss_db: Decibels | None = None
    insertion_loss_db: Decibels | None = None
    ripple_db: Decibels | None = None
    group_delay_variation_ns: PositiveFloat | None = None
    entry_tolerances: dict[str, PositiveFloat] = Field(default_factory=dict)
    guard_bands: dict[str, NonNegativeFloat] = Field(default_factory=dict)

    def common(self, order: int) -> dict[str, Any]:
        values = self.model_dump(include=set(CommonLimits.model_fields))
        return values | {"entry_tolerances": by_entry(self.entry_tolerances, order)}


class _SpecMask(Table):
    start: Annotated[float, BeforeValidator(parse_start_frequency)] = Field(alias="from")
    to: RadioFrequency
    db: Decibels

    @model_validator(mode="before")
    @classmethod
    def _from_spot(cls, data: Any) -> Any:
        """``at`` is a mask of one frequency."""
        if not isinstance(data, dict) or "at" not in data:
            return data
        if "from" in data or "to" in data:
            raise InputError("give 'at' for one frequency, or 'from' and 'to' for a band, not both")
        return {key: data[key] for key in data if key != "at"} | dict.fromkeys(("from", "to"), data["at"])


class _SpecLimits(CommonLimits):
    vswr: Vswr | None = None
    passband: tuple[RadioFrequency, RadioFrequency] | None = None
    rejection: Annotated[tuple[_SpecMask, ...], Field(max_length=MAX_MASKS)] = ()
    zero_tolerance: Frequency | None = None

    def build(self, order: int, band: Band) -> Limits:
        masks = tuple(Mask(mask.start, mask.to, mask.db) for mask in self.rejection)
        limits = Limits(
            **self.common(order),
            rejection=masks,
            zero_tolerance_hz=self.zero_tolerance,
            passband_hz=self.passband,
        )
        if self.vswr:
            if self.return_loss_db is not None:
                raise InputError("'return_loss_db' and 'vswr' are one limit; give the one that is tighter")
            limits = replace(limits, return_loss_db=vswr_as_return_loss_db(self.vswr))
        check_limits(limits)
        if self.zero_tolerance and self.zero_tolerance < _FINEST_TOLERANCE * band.bandwidth_hz:
            raise InputError(
                f"no sweep shows a zero to within {format_frequency(self.zero_tolerance)}; "
                "write zero_tolerance with its unit, like '5 MHz'"
            )
        lower, upper = band.edges_hz
        if self.passband and not (self.passband[0] < upper and lower < self.passband[1]):
            raise InputError(
                f"the passband, {format_span(*self.passband)}, lies outside the design's, "
                f"{format_span(lower, upper)}"
            )
        for mask in masks:
            if mask.from_hz <= upper and mask.to_hz >= lower:
                raise InputError(
                    f"the rejection mask from {format_frequency(mask.from_hz)} enters the passband"
                )
        return limits


class _Temperature(Table):
    min_c: _Celsius
    max_c: _Celsius
    test_c: _Celsius = Temperature.test_c
    material: Annotated[str, FoldedCase] | None = None
    expansion_ppm_per_c: Annotated[float, Field(ge=-500, le=500)] | None = None

    def build(self) -> Temperature:
        if self.min_c > self.max_c:
            raise InputError("min_c is above max_c")
        if (self.material is None) == (self.expansion_ppm_per_c is None):
            raise InputError("give either 'material' or 'expansion_ppm_per_c'")
        expansion = self.expansion_ppm_per_c
        if expansion is None:
            material = str(self.material).replace("aluminum", "aluminium")
            if material not in _EXPANSION_PPM_PER_C:
                raise InputError(
                    f"the expansion of '{material[:40]}' is not known; give 'expansion_ppm_per_c', or "
                    f"{suggestion(material, _EXPANSION_PPM_PER_C)}"
                )
            expansion = _EXPANSION_PPM_PER_C[material]
        return Temperature(self.min_c, self.max_c, expansion, self.test_c)


class _SpecPorts(Table):
    pads_db: Annotated[tuple[_PadDb, _PadDb], _AtBothPorts] = (0.0, 0.0)
    fixtures: Annotated[tuple[_FileName, _FileName], _AtBothPorts] = ("", "")

    def build(self, impedance_ohm: float | None, read_file: SweepReader | None) -> Ports:
        def read(name: str) -> Fixture | None:
            if not name:
                return None
            if read_file is None:
                raise InputError("this spec may not name files; run 'station synth' where the files are")
            sweep = read_file(name)
            with located(name):
                return Fixture.of(sweep)

        return Ports(impedance_ohm, self.pads_db, (read(self.fixtures[0]), read(self.fixtures[1])))


class LimitKeys(Table):
    """The keys of a spec that say how a unit is judged."""

    limits: _SpecLimits = _SpecLimits()
    impedance_ohm: _Ohms | None = None
    ports: _SpecPorts = _SpecPorts()
    temperature: _Temperature | None = None

    def build_limits(self, order: int, band: Band, read_file: SweepReader | None) -> Limits:
        with located("limits"):
            limits = self.limits.build(order, band)
        with located("ports"):
            limits = replace(limits, ports=self.ports.build(self.impedance_ohm, read_file))
        if self.temperature is not None:
            with located("temperature"):
                passband_hz = limits.passband_hz or band.edges_hz
                limits = replace(limits, passband_hz=passband_hz, temperature=self.temperature.build())
                _check_room_for_drift(limits, passband_hz)
        _check_fixtures_cover(limits, band)
        return limits


def _check_room_for_drift(limits: Limits, passband_hz: tuple[float, float]) -> None:
    lower, upper = limits.at_test_temperature(*passband_hz)
    for mask in limits.rejection:
        start, end = limits.at_test_temperature(mask.from_hz, mask.to_hz)
        if start <= upper and end >= lower:
            raise InputError(
                "the drift closes the gap between the passband and the mask "
                f"{format_span(mask.from_hz, mask.to_hz)}; narrow the range, or choose a steadier material"
            )


def _check_fixtures_cover(limits: Limits, band: Band) -> None:
    ends = [*(limits.passband_hz or band.edges_hz)]
    ends += [end for mask in limits.rejection for end in (mask.from_hz, mask.to_hz) if end]
    low, high = limits.at_test_temperature(min(ends), max(ends))
    for port, fixture in enumerate(limits.ports.fixtures, start=1):
        if fixture is not None and not fixture.usable(np.array([low, high])).all():
            raise InputError(
                f"ports: the fixture at port {port} must be known, and transmit, over all the limits, "
                f"{format_span(low, high)}"
            )


class _TemplateMask(Table):
    from_hz: NonNegativeFloat
    to_hz: PositiveFloat
    db: Decibels


class _TemplateFixture(Table):
    """Each S-parameter is a list of real and imaginary parts in turn."""

    frequency_hz: tuple[PositiveFloat, ...]
    s11: tuple[float, ...]
    s21: tuple[float, ...]
    s12: tuple[float, ...]
    s22: tuple[float, ...]

    def build(self) -> Fixture:
        traces = (self.s11, self.s21, self.s12, self.s22)
        if any(len(trace) != 2 * len(self.frequency_hz) for trace in traces):
            raise InputError("a fixture needs a real and an imaginary part at each frequency")
        return Fixture(self.frequency_hz, tuple(map(tuple, np.array(traces).view(complex).T.tolist())))


class TemplateLimits(CommonLimits):
    rejection: Annotated[tuple[_TemplateMask, ...], Field(max_length=MAX_MASKS)] = ()
    zero_tolerance_hz: PositiveFloat | None = None
    passband_hz: tuple[PositiveFloat, PositiveFloat] | None = None
    temperature: _Temperature | None = None
    impedance_ohm: _Ohms | None = None
    pads_db: tuple[_PadDb, _PadDb] = (0.0, 0.0)
    fixtures: tuple[_TemplateFixture | None, _TemplateFixture | None] = (None, None)

    def build(self, order: int) -> Limits:
        first, second = (fixture.build() if fixture else None for fixture in self.fixtures)
        limits = Limits(
            **self.common(order),
            rejection=tuple(Mask(**dict(mask)) for mask in self.rejection),
            zero_tolerance_hz=self.zero_tolerance_hz,
            passband_hz=self.passband_hz,
            temperature=self.temperature.build() if self.temperature else None,
            ports=Ports(self.impedance_ohm, self.pads_db, (first, second)),
        )
        return check_limits(limits)


def limits_document(limits: Limits) -> dict[str, Any]:
    ports = limits.ports
    document = asdict(replace(limits, ports=Ports()))
    del document["ports"]
    fixtures = tuple(fixture and _fixture_document(fixture) for fixture in ports.fixtures)
    return document | {"impedance_ohm": ports.impedance_ohm, "pads_db": ports.pads_db, "fixtures": fixtures}


def _fixture_document(fixture: Fixture) -> dict[str, Any]:
    traces = np.ascontiguousarray(np.array(fixture.s, dtype=complex).T).view(float).tolist()
    return {"frequency_hz": fixture.frequency_hz} | dict(
        zip(("s11", "s21", "s12", "s22"), traces, strict=True)
    )
