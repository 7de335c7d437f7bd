"""Specification files: TOML, format versions 1 and 2. See docs/formats.md."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from station.errors import InputError
from station.files.geometry_tables import ElementTable, GuideTable, ManufactureKeys
from station.files.limit_tables import LimitKeys, Vswr, vswr_as_return_loss_db
from station.files.schema import FoldedCase, Frequency, RadioFrequency, Table, located, parse_toml, validate
from station.files.tables import (
    Name,
    SweepReader,
    UnloadedQ,
    Value,
    by_entry,
)
from station.files.text import PathLike, check_size, read_text
from station.files.touchstone import read_sweep
from station.model.band import Band
from station.model.entries import MAX_ORDER, MIN_ORDER, main_line
from station.model.limits import Limits
from station.model.spec import CouplingSpec, Spec, StatedLimits
from station.model.topology import Topology, TopologyName
from station.model.units import format_frequency, parse_radio_frequency

MAX_BYTES = 2**20
_MOST_RETURN_LOSS_DB = 60  # past what any calibration can show
_NEWEST = 2  # version 2 only adds keys, so one table reads both

_OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


def load_spec(path: PathLike) -> Spec:
    """Read a spec. The files that it names are found beside it."""
    file = Path(path)
    return parse_spec(read_text(file, max_bytes=MAX_BYTES), str(file), _reader_beside(file))


def parse_spec(text: str, source: str, read_element: SweepReader | None) -> Spec:
    """Without ``read_element``, a spec that names a file is refused."""
    table = _checked(text, source)
    with located(source):
        return table.build(Path(source).stem, read_element)


def load_limits(path: PathLike | None, return_loss_db: float | None = None) -> StatedLimits:
    """Read the limits of a spec, whole or not. ``return_loss_db`` comes before the spec's own limit."""
    if path is None:
        return parse_limits("", "limits", None, return_loss_db)
    file = Path(path)
    return parse_limits(read_text(file, max_bytes=MAX_BYTES), str(file), _reader_beside(file), return_loss_db)


def parse_limits(
    text: str, source: str, read_file: SweepReader | None, return_loss_db: float | None = None
) -> StatedLimits:
    """As ``load_limits``. The text may be empty."""
    if return_loss_db is not None and not 0 < return_loss_db <= _MOST_RETURN_LOSS_DB:
        raise InputError(f"the return loss must be positive and at most 60 dB, not {return_loss_db:g}")
    table = _checked(text, source)
    if table.model_fields_set and table.model_fields_set.isdisjoint(LimitKeys.model_fields):
        raise InputError(f"{source} states no limits; put them under [limits], like return_loss_db = 18")

    def for_filter(order: int, band: Band) -> Limits:
        with located(source):
            limits = table.build_limits(order, band, read_file)
        return replace(limits, return_loss_db=return_loss_db or limits.return_loss_db)

    with located(source):
        band = table.band() if table.passband or table.center or table.bandwidth else None
        ports = table.ports.build(table.impedance_ohm, read_file)
        return StatedLimits(for_filter, ports, table.order, band, table.limits.passband is not None)


def _checked(text: str, source: str) -> "_SpecTable":
    check_size(len(text), MAX_BYTES, source)
    return validate(_SpecTable, parse_toml(text, source), source, version=_NEWEST)


def _reader_beside(spec: Path) -> SweepReader:
    return lambda name: read_sweep(spec.parent / name.replace("\\", "/"))


class _Coupling(ElementTable):
    file: Annotated[str, Field(pattern=r"^[^\x00]+$")] | None = None
    zero: RadioFrequency | None = None
    zero_side: Annotated[Literal["above", "below"], FoldedCase] | None = None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.file and (self.element or self.zero or self.zero_side):
            raise InputError("a coupling read from a file takes no element and no zero: the file fixes both")
        if self.zero_side and not self.element and not self.zero:
            raise InputError("'zero_side' is for an element; give a linear coupling its 'zero'")
        return self

    def specify(self, band: Band, read_element: SweepReader | None) -> CouplingSpec:
        if self.zero and self.zero_side and (self.zero > band.center_hz) != (self.zero_side == "above"):
            raise InputError(f"its zero, {format_frequency(self.zero)}, is not {self.zero_side} the band")
        if self.file is None:
            return CouplingSpec(self.zero, self.zero_side, self.build())
        if read_element is None:
            raise InputError("this spec may not name files; run 'station synth' where the files are")
        return CouplingSpec(data=read_element(self.file))


class _Zero(Table):
    """A frequency, or the pair of zeros s = +-sigma + j omega off the axis."""

    frequency: RadioFrequency | None = None
    sigma: PositiveFloat | None = None
    omega: float = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_frequency(cls, data: Any) -> Any:
        return data if isinstance(data, dict) else {"frequency": parse_radio_frequency(data)}

    def roots(self, band: Band) -> list[complex]:
        center = float(band.omega(self.frequency)) if self.frequency else self.omega
        if self.sigma:
            return [complex(center, self.sigma), complex(center, -self.sigma)]
        if not self.frequency:
            raise InputError('write a zero as "11.3 GHz", or a pair off the axis as { sigma = 1.1 }')
        return [complex(center)]


class _Resonators(Table):
    unloaded_q: Annotated[tuple[UnloadedQ, ...], _OneOrMany] = ()
    lengths_mm: Annotated[tuple[PositiveFloat, ...], _OneOrMany] = ()
    half_wavelengths: Annotated[tuple[Annotated[int, Field(ge=1, le=8)], ...], _OneOrMany] = ()


class _SpecTable(LimitKeys, ManufactureKeys):
    name: Name | None = None
    order: Annotated[int, Field(ge=MIN_ORDER, le=MAX_ORDER)] | None = None
    center: RadioFrequency | None = None
    bandwidth: Frequency | None = None
    passband: tuple[RadioFrequency, ...] | None = None
    return_loss_db: Annotated[float, Field(gt=0, le=_MOST_RETURN_LOSS_DB)] | None = None
    ripple_db: Annotated[float, Field(ge=1e-5, le=6)] | None = None  # return losses from 56 dB to 1.3 dB
    vswr: Vswr | None = None
    waveguide: GuideTable | None = None
    zeros: Annotated[tuple[_Zero, ...], Field(max_length=MAX_ORDER)] = ()
    cross_couplings: tuple[str, ...] = ()
    absent_couplings: tuple[str, ...] = ()
    dispersive_couplings: tuple[str, ...] = ()
    topology: Annotated[TopologyName, FoldedCase] | None = None
    solution: PositiveInt | None = None
    max_zeros: Annotated[int, Field(ge=0, le=MAX_ORDER)] | None = None
    couplings: dict[str, _Coupling] = Field(default_factory=dict)
    resonators: _Resonators = _Resonators()

    def build(self, file_name: str, read_element: SweepReader | None) -> Spec:
        band, order = self.band(), self.order or MAX_ORDER
        limits = self.build_limits(order, band, read_element)
        band = limits.design_band(band)
        if self.order is None:
            self._check_order_can_be_chosen(limits)
        topology = self._topology(order)
        return Spec(
            name=self.name or file_name[:100],
            order=order,
            band=band,
            return_loss_db=self._return_loss_db(),
            guide=self.waveguide.build() if self.waveguide else None,
            couplings=self._couplings(order, band, read_element),
            zeros=tuple(root for zero in self.zeros for root in zero.roots(band)),
            cross_couplings=topology.cross_couplings,
            absent_couplings=topology.absent,
            dispersive_couplings=topology.dispersive,
            topology=self.topology,
            solution=self.solution,
            least_order=self.order is None,
            most_zeros=self._most_zeros(limits),
            unloaded_q=self._per_resonator("unloaded_q", self.resonators.unloaded_q),
            lengths_mm=self._per_resonator("lengths_mm", self.resonators.lengths_mm),
            half_wavelengths=self._per_resonator("half_wavelengths", self.resonators.half_wavelengths),
            limits=limits,
            manufacture=self.build_manufacture(),
        )

    def band(self) -> Band:
        if self.passband is None:
            if self.center is None or self.bandwidth is None:
                missing = "center" if self.center is None else "bandwidth"
                raise InputError(f"'{missing}' is missing; give 'center' and 'bandwidth', or 'passband'")
            return Band(self.center, self.bandwidth)
        if self.center or self.bandwidth:
            raise InputError("give 'passband', or 'center' and 'bandwidth', not both")
        if len(self.passband) != 2:
            raise InputError('passband: give its two edges, like ["525 MHz", "575 MHz"]')
        return Band.between(*self.passband)

    def _return_loss_db(self) -> float:
        """Without loss, the power that a ripple takes from S21 is reflected."""
        levels_db = {
            "return_loss_db": self.return_loss_db,
            "ripple_db": self.ripple_db and -10 * math.log10(1 - 10 ** (-self.ripple_db / 10)),
            "vswr": self.vswr and vswr_as_return_loss_db(self.vswr),
        }
        given = {key: level_db for key, level_db in levels_db.items() if level_db}
        if not given:
            raise InputError(
                "'return_loss_db' is missing; give it, or the passband's 'ripple_db' or 'vswr'. This is the "
                "level to design for, usually 2 to 4 dB better than the limit"
            )
        first, *others = given
        if others:
            raise InputError(
                f"'{first}' and '{others[0]}' each fix the other, so give one; "
                "what units must meet belongs under [limits]"
            )
        return given[first]

    def _couplings(self, order: int, band: Band, read_element: SweepReader | None) -> dict[str, CouplingSpec]:
        couplings = {}
        for entry, coupling in by_entry(self.couplings, order).items():
            with located(f"couplings.{entry}"):
                if entry not in main_line(order):
                    raise InputError("it is not on the main line; list such entries in 'cross_couplings'")
                couplings[entry] = coupling.specify(band, read_element)
        return couplings

    def _topology(self, order: int) -> Topology:
        listed = self.cross_couplings, self.absent_couplings, self.dispersive_couplings
        if self.topology and any(listed):
            raise InputError("give 'topology', or list the couplings as in 'cross_couplings', not both")
        return Topology.typed(order, *listed)

    def _check_order_can_be_chosen(self, limits: Limits) -> None:
        if not limits.rejection:
            raise InputError("'order' is missing; give it, or rejection masks in [limits] to choose it from")
        lists = self.resonators.unloaded_q, self.resonators.lengths_mm, self.resonators.half_wavelengths
        if (
            self.couplings
            or self.cross_couplings
            or self.dispersive_couplings
            or limits.entry_tolerances
            or max(map(len, lists)) > 1
        ):
            raise InputError("'order' is missing; a spec that names couplings or single resonators needs it")

    def _most_zeros(self, limits: Limits) -> int | None:
        """None unless the zeros are left to the masks."""
        if self.order is None and "zeros" not in self.model_fields_set and self.max_zeros is None:
            return MAX_ORDER
        if self.max_zeros is not None and (self.zeros or not limits.rejection):
            raise InputError("'max_zeros' has the zeros chosen; it needs rejection masks, and no 'zeros'")
        return self.max_zeros

    def _per_resonator(self, key: str, values: tuple[Value, ...]) -> tuple[Value, ...]:
        if len(values) not in (0, 1, self.order):
            raise InputError(f"resonators.{key} has {len(values)} values; give one, or all {self.order}")
        return values * (self.order or MAX_ORDER) if len(values) == 1 else values
