"""The service's bench. It is held only while it is in use, so other commands can have it between."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from station.bench import Bench, open_bench, simulated_settings
from station.bench.checkup import Finding, check_bench
from station.files.bench import BenchSettings
from station.model.template import Template
from station.service.jogging import Jogger
from station.simulation.unit import SimulatedUnit, UnitSettings

_UNITS_KEPT = 500


class BenchKeeper:
    """Opens the bench of a bench file or, without one, a simulated one whose units have their screws out.

    On a simulated bench a serial number stands for one unit: it is drawn from that number, and it
    stays as the last run left it.
    """

    def __init__(self, settings: BenchSettings | None) -> None:
        self._settings = settings
        self._units: dict[tuple[str, str], SimulatedUnit] = {}
        described = settings or simulated_settings()
        self.name, self.simulated = described.name, described.simulated
        self.screw_names = [(screw.entry, screw.name) for screw in described.screws]
        self.jogger = Jogger()

    def settings_for(self, template: Template | None) -> BenchSettings:
        return self._settings or simulated_settings(template, UnitSettings.as_assembled())

    def check(self, template: Template | None) -> list[Finding]:
        self.jogger.release()
        return list(check_bench(self.settings_for(template), template))

    @contextmanager
    def open(self, template: Template, template_hash: str, serial: str, *, motors: bool) -> Iterator[Bench]:
        self.jogger.release()
        settings = self.settings_for(template)
        if settings.simulated:
            settings = settings.with_unit(replace(settings.unit, seed=_seed(settings.unit.seed, serial)))
        key = template_hash, serial
        with open_bench(settings, template, motors=motors, unit=self._units.get(key)) as bench:
            self.simulated = bench.simulated  # a bench file may point at 'station sim'
            if bench.unit is not None:
                self._keep(key, bench.unit)
            yield bench

    def _keep(self, key: tuple[str, str], unit: SimulatedUnit) -> None:
        self._units.pop(key, None)
        self._units[key] = unit
        if len(self._units) > _UNITS_KEPT:
            del self._units[next(iter(self._units))]


def _seed(bench_seed: int, serial: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{bench_seed} {serial}".encode()).digest()[:7])
