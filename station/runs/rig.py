"""What a run is made with, and on which unit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Literal

from station.model.screw import Screw, screws_on
from station.model.template import Template
from station.records import OpenRun, Store, checked_name, read_label

if TYPE_CHECKING:  # judging a file must not wait for the instruments to be imported
    from station.bench import Bench
    from station.tuning import Actuator, Analyser


@dataclass(frozen=True)
class UnitInfo:
    """Which unit is on the bench, and who is working on it. ``serial`` may be a GS1 barcode."""

    serial: str = ""
    operator: str = ""
    lot: str = ""
    part_number: str = ""
    company: str = ""

    def __post_init__(self) -> None:
        """Refuse a bad name before a bench is opened for it."""
        read_label(self.serial)
        for what in ("operator", "lot", "part_number", "company"):
            checked_name(getattr(self, what), what.replace("_", " "))


ANONYMOUS = UnitInfo()


@dataclass(frozen=True)
class Rig:
    """An analyser, whatever turns the screws, and what the record is to say of them.

    ``calibration`` is the state at the start. ``notes`` tells what has happened since, such as its lapse.
    """

    name: str
    analyser: Analyser
    actuator: Actuator | None = None
    screws: tuple[Screw, ...] = ()
    simulated: bool = False
    identity: str = ""
    calibration: str = ""
    manual: bool = False
    notes: Callable[[], Sequence[str]] = tuple

    @classmethod
    def of(cls, bench: Bench) -> Rig:
        return cls(
            bench.name,
            bench.analyser,
            bench.actuator,
            bench.screws,
            bench.simulated,
            bench.identity,
            bench.calibration,
            notes=lambda: bench.analyser.notes,
        )

    @classmethod
    def for_acceptance(cls, bench: Bench, ask: Callable[[str], None]) -> Rig:
        """It measures both ports. With a one-path analyser, ``ask`` has a person turn the unit round."""
        return replace(cls.of(bench), analyser=bench.both_ways(ask), actuator=None, screws=())

    def by_hand(self, person: Actuator) -> Rig:
        """The same rig with a person in place of the motors."""
        return replace(self, actuator=person, manual=True)

    def screws_for(self, template: Template) -> tuple[Screw, ...]:
        """A person needs no list of screws: without one, each resonator is taken to have a screw."""
        return screws_on(template.order) if self.manual and not self.screws else self.screws

    def begin(
        self, store: Store, kind: Literal["tuning", "acceptance"], template: Template, unit_info: UnitInfo
    ) -> AbstractContextManager[OpenRun]:
        """Open the record of a run on this rig."""
        return store.begin(
            kind,
            template,
            **asdict(unit_info),
            bench=self.name,
            instrument=self.identity,
            calibration=self.calibration,
            origin="simulated" if self.simulated else "measured",
        )
