"""Limits as a spec and a template hold them."""

from dataclasses import asdict
from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat

from station.errors import InputError, suggestion
from station.files.schema import Frequency, Table, located
from station.files.tables import Decibels, SweepReader, by_entry
from station.model.band import Band
from station.model.limits import Limits, Mask
from station.model.units import format_frequency

MAX_MASKS = 100
_GUARDED = (
    "return_loss_db",
    "insertion_loss_db",
    "ripple_db",
    "rejection",
    "group_delay_variation_ns",
    "zero_tolerance_hz",
    "entry_tolerances",
)


def check_limits(limits: Limits) -> Limits:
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
    start: Frequency = Field(alias="from")
    to: Frequency
    db: Decibels


class _SpecLimits(CommonLimits):
    rejection: Annotated[tuple[_SpecMask, ...], Field(max_length=MAX_MASKS)] = ()
    zero_tolerance: Frequency | None = None

    def build(self, order: int, band: Band) -> Limits:
        masks = tuple(Mask(mask.start, mask.to, mask.db) for mask in self.rejection)
        lower, upper = band.edges_hz
        for mask in masks:
            if mask.from_hz <= upper and mask.to_hz >= lower:
                raise InputError(
                    f"the rejection mask from {format_frequency(mask.from_hz)} enters the passband"
                )
        limits = Limits(**self.common(order), rejection=masks, zero_tolerance_hz=self.zero_tolerance)
        return check_limits(limits)


class LimitKeys(Table):
    """The keys of a spec that say how a unit is judged."""

    limits: _SpecLimits = _SpecLimits()

    def build_limits(self, order: int, band: Band, read_file: SweepReader | None) -> Limits:
        with located("limits"):
            return self.limits.build(order, band)


class _TemplateMask(Table):
    from_hz: PositiveFloat
    to_hz: PositiveFloat
    db: Decibels


class TemplateLimits(CommonLimits):
    rejection: Annotated[tuple[_TemplateMask, ...], Field(max_length=MAX_MASKS)] = ()
    zero_tolerance_hz: PositiveFloat | None = None

    def build(self, order: int) -> Limits:
        masks = tuple(Mask(**dict(mask)) for mask in self.rejection)
        limits = Limits(**self.common(order), rejection=masks, zero_tolerance_hz=self.zero_tolerance_hz)
        return check_limits(limits)


def limits_document(limits: Limits) -> dict[str, Any]:
    return {key: value for key, value in asdict(limits).items() if key != "ports"}
