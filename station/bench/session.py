"""Opening a bench, real or simulated, for one piece of work."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from station.bench.gantry import lid_of, open_gantry
from station.bench.hands import Ask, BothWays, hands
from station.bench.lock import hold
from station.bench.simulator import DirectActuator, Wiring, simulate
from station.files.bench import BenchSettings, check_screws
from station.files.host_calibration import calibration_path, load_calibration
from station.instruments.controller import Gantry, Motors, open_motors
from station.instruments.vna.analyser import NetworkAnalyser, open_analyser
from station.instruments.vna.host_calibration import HostCalibration
from station.model.screw import Screw
from station.model.template import Template
from station.simulation.head import DirectHead
from station.simulation.unit import SimulatedUnit
from station.simulation.vna.cables import Cables
from station.simulation.vna.settings import SERIAL


@dataclass(frozen=True)
class Bench:
    """Positions and travel of ``screws`` count from where they stood when the bench was opened.

    ``unit`` is the simulated unit, for a simulated person to turn; tuning must never read it.
    """

    name: str
    analyser: NetworkAnalyser
    actuator: Motors | Gantry | DirectActuator | DirectHead | None
    screws: tuple[Screw, ...]
    unit: SimulatedUnit | None = None
    opening_notes: tuple[str, ...] = ()
    cables: Cables | None = None

    @property
    def identity(self) -> str:
        return self.analyser.identity

    @property
    def calibration(self) -> str:
        return self.analyser.calibration

    @property
    def simulated(self) -> bool:
        """True also of a bench that ``station sim`` serves, so that its records are labelled."""
        return SERIAL in self.identity

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences for the user. More may come during the work, and as the bench closes."""
        return (*self.opening_notes, *self.analyser.notes)

    def both_ways(self, ask: Ask) -> BothWays:
        """The analyser for a verdict. If it is one-path, ``ask`` has a person turn the unit round.

        A simulated bench turns its unit round by itself.
        """
        return BothWays(self.analyser, hands(self.cables, ask))

    def stop(self) -> None:
        """Stop the motors, from any thread."""
        if self.actuator is not None:
            self.actuator.stop()


def saved_calibration(settings: BenchSettings) -> HostCalibration | None:
    """What ``station calibrate`` last made for this bench, if its analyser can use one."""
    path = calibration_path(settings.analyser, settings.name)
    return load_calibration(path) if settings.analyser.on_serial_port and path.exists() else None


@contextmanager
def reserve(
    settings: BenchSettings,
    template: Template | None = None,
    *,
    motors: bool = True,
    unit: SimulatedUnit | None = None,
) -> Iterator[Wiring]:
    """Lock a real bench's instruments, or start private simulated ones. No link is left open."""
    if settings.simulated:
        with simulate(settings, template, motors=motors, unit=unit) as wiring:
            yield wiring
    else:
        with hold(settings):
            yield Wiring(settings)


@contextmanager
def open_bench(
    settings: BenchSettings,
    template: Template | None = None,
    *,
    motors: bool = True,
    unit: SimulatedUnit | None = None,
) -> Iterator[Bench]:
    """Hold and connect the bench. On any exit the motors stop, and then the analyser is put back.

    Without ``motors``, the controllers are left alone. ``unit`` mounts an earlier simulated unit again.
    """
    if template and motors:
        check_screws(settings, template)
    with ExitStack() as opened:
        wiring = opened.enter_context(reserve(settings, template, motors=motors, unit=unit))
        analyser = opened.enter_context(
            open_analyser(wiring.settings.analyser, saved_calibration(wiring.settings))
        )
        actuator: Motors | Gantry | DirectActuator | DirectHead | None = wiring.direct
        screws, notes = wiring.direct.screws if wiring.direct else wiring.settings.screws, wiring.notes
        if motors and (gantry := wiring.settings.gantry):
            actuator = opened.enter_context(open_gantry(gantry, lid_of(gantry, screws, template)))
        elif motors and wiring.settings.controllers:
            actuator = opened.enter_context(open_motors(wiring.settings.controllers))
            if settings.zero_at_start:
                actuator.require_known()  # a screw lost in mid-move may be anywhere: a person must look
        if isinstance(actuator, Motors | Gantry):
            if settings.zero_at_start:
                actuator.zero()
            screws = actuator.start_run()
            if any(actuator.positions().values()):
                notes += (
                    "The screws are not at their zero, so their travel is what an earlier run left. "
                    "After mounting a new unit, use 'station jog --zero'.",
                )
        yield Bench(settings.name, analyser, actuator, screws, wiring.unit, notes, wiring.cables)
