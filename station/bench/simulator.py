"""Simulated instruments, put behind real links so that the host cannot tell them from a bench."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from station.bench.gantry import lid_of, serve_gantry
from station.bench.hands import calibrate
from station.bundled import bundled_path
from station.errors import InputError, suggestion
from station.files.bench import BenchSettings, SimulationSettings, check_screws
from station.files.host_calibration import calibration_path, save_calibration
from station.files.template import load_template
from station.instruments.controller import ControllerSettings, MotorSettings, open_motors
from station.instruments.vna.analyser import open_analyser
from station.instruments.vna.settings import AnalyserSettings, Stimulus
from station.model.arrays import Reals
from station.model.screw import Screw, travel_left
from station.model.template import Template
from station.model.units import format_frequency
from station.simulation.controller import AXES, NoFirmwareBuildError, SimulatedController
from station.simulation.head import DirectHead
from station.simulation.milled import is_milled
from station.simulation.unit import SimulatedUnit, UnitSettings, default_screws
from station.simulation.vna.cables import Cables
from station.simulation.vna.channel import Channel
from station.simulation.vna.server import INSTRUMENTS, AnalyserServer

# A milled unit solves its fields during its first sweep. That takes seconds, and longer on a busy computer.
_FIELD_SOLUTION_S = 60.0


class DirectActuator:
    """Turns the simulated screws with no controller between, for computers that cannot build one."""

    def __init__(self, unit: SimulatedUnit, screws: Sequence[Screw]) -> None:
        self.screws = tuple(screws)
        self._unit = unit
        self._origin = unit.turns

    def move_to(self, turns: Mapping[str, float]) -> None:
        screws = {screw.name: screw for screw in self.screws}
        for name, position in turns.items():
            if name not in screws:
                raise InputError(f"there is no screw '{name}'; {suggestion(name, screws)}")
            if not screws[name].min_turns <= position <= screws[name].max_turns:
                raise InputError(f"screw {name}: {position:g} turns is outside its travel")
        self._unit.move_to({name: self._origin[name] + position for name, position in turns.items()})

    def stop(self) -> None:
        """A move takes no time, so none is ever under way."""


@dataclass(frozen=True)
class Wiring:
    """Where a bench's instruments can be reached now. The rest is for a simulated bench."""

    settings: BenchSettings
    unit: SimulatedUnit | None = None
    direct: DirectActuator | DirectHead | None = None
    notes: tuple[str, ...] = ()
    cables: Cables | None = None


def simulated_settings(template: Template | None = None, unit: UnitSettings | None = None) -> BenchSettings:
    """A simulated bench with a motor on each resonator and coupling."""
    simulation = SimulationSettings(unit or UnitSettings(), template)
    return BenchSettings("simulated", AnalyserSettings(address=""), simulation=simulation)


@contextmanager
def simulate(
    settings: BenchSettings,
    template: Template | None = None,
    *,
    motors: bool = True,
    unit: SimulatedUnit | None = None,
    port: int = 0,
) -> Iterator[Wiring]:
    """Serve a new unit, or ``unit`` as it stands. The screws' zero is where they stand now."""
    simulation = settings.simulation or SimulationSettings()
    template = template or _own_template(simulation)
    check_screws(settings, template)
    unit = unit or SimulatedUnit(
        template, settings.screws or default_screws(template, simulation.unit), simulation.unit
    )
    screws = {screw.name: travel_left(screw, unit.turns[screw.name]) for screw in unit.screws}
    driven = motors and simulation.motors
    gantry = settings.gantry if driven else None
    lid = gantry and lid_of(gantry, list(screws.values()), template, made_up=True)
    wanted = _controllers(settings.controllers, screws) if driven and not gantry else []
    cables, analyser = Cables(unit.measure), settings.analyser
    if is_milled(template, simulation.unit) and not simulation.faults:  # a fault is timed by the file's limit
        analyser = replace(analyser, timeout_s=max(analyser.timeout_s, _FIELD_SOLUTION_S))

    with ExitStack() as running:
        analyser = running.enter_context(_serve_analyser(analyser, simulation, unit, cables, port))
        direct: DirectActuator | DirectHead | None = None
        notes = []
        try:
            controllers = tuple(running.enter_context(_serve(controller, unit)) for controller in wanted)
            if gantry and lid:
                gantry = running.enter_context(serve_gantry(gantry, lid, unit, simulation.unit.seed))
        except NoFirmwareBuildError as error:
            controllers = ()
            direct = DirectActuator(unit, [motor.screw for each in wanted for motor in each.motors])
            if gantry and lid:
                direct, gantry = DirectHead(unit, lid.places_mm, gantry.machine, lid.screws), None
            notes.append(f"The simulated screws are moved directly, without the firmware: {error}")
        served = replace(
            settings,
            analyser=analyser,
            controllers=controllers,
            screws=tuple(screws.values()),
            simulation=None,
            gantry=gantry,
        )
        yield Wiring(served, unit, direct, tuple(notes), cables)


def _own_template(simulation: SimulationSettings) -> Template:
    source = simulation.template or bundled_path("fixtures/templates/four-pole.json")
    return load_template(source) if isinstance(source, Path) else source


@contextmanager
def _serve_analyser(
    settings: AnalyserSettings, simulation: SimulationSettings, unit: SimulatedUnit, cables: Cables, port: int
) -> Iterator[AnalyserSettings]:
    """The analyser as its operator has left it, calibrated on the host if it needs that."""
    frequency_hz = _calibrated_hz(unit, settings.stimulus)
    model = INSTRUMENTS[simulation.analyser]
    if frequency_hz[-1] > model.highest_hz:
        raise InputError(
            f"the simulated {simulation.analyser} reaches {format_frequency(model.highest_hz)}, and this "
            f"filter needs a sweep up to {format_frequency(frequency_hz[-1])}; choose another analyser or "
            "template, or set start and stop"
        )
    on_screen_hz = np.linspace(frequency_hz[0], frequency_hz[-1], min(len(frequency_hz), model.max_points))
    channel = Channel(cables, on_screen_hz, simulation.calibration)
    twin = model(channel)
    with AnalyserServer(twin, port) as server, TemporaryDirectory(prefix="station-") as folder:
        served = replace(settings, address=server.address)
        if twin.serial_port:  # its screen holds too few points, so the operator gives them in the file
            served = replace(served, stimulus=replace(served.stimulus, points=len(frequency_hz)))
        if twin.sends_raw_data and simulation.calibration == "full":
            whole = Stimulus(round(frequency_hz[0]), round(frequency_hz[-1]), len(frequency_hz))
            served = replace(served, host_calibration=Path(folder, "calibration.json"))
            with open_analyser(replace(served, stimulus=whole, allow_uncalibrated=True)) as analyser:
                save_calibration(calibration_path(served, ""), calibrate(analyser, cables.connect))
            cables.connect("unit")
            channel.triggers = 0
        for fault in simulation.faults:
            server.inject(fault)
        yield served


def _calibrated_hz(unit: SimulatedUnit, stimulus: Stimulus) -> Reals:
    """The simulated operator has calibrated for the sweep that the bench file asks for."""
    usual = unit.usual_frequencies
    return np.linspace(
        stimulus.start_hz or usual[0], stimulus.stop_hz or usual[-1], stimulus.points or len(usual)
    )


def _controllers(
    listed: Sequence[ControllerSettings], screws: Mapping[str, Screw]
) -> list[ControllerSettings]:
    """Those of the bench file, or else as many as give each screw a motor."""
    if listed:
        return [
            replace(each, motors=tuple(replace(m, screw=screws[m.screw.name]) for m in each.motors))
            for each in listed
        ]
    motors = [MotorSettings(screw, place % AXES) for place, screw in enumerate(screws.values())]
    return [
        ControllerSettings(f"board{first // AXES + 1}", "", tuple(motors[first : first + AXES]))
        for first in range(0, len(motors), AXES)
    ]


@contextmanager
def _serve(controller: ControllerSettings, unit: SimulatedUnit) -> Iterator[ControllerSettings]:
    """The firmware's step pulses, and nothing else, turn the shafts."""
    origin = unit.turns

    def turn_shafts(pulses: Sequence[int]) -> None:
        unit.move_to(
            {
                motor.screw.name: origin[motor.screw.name]
                + pulses[motor.axis] / (-motor.steps_per_turn if motor.reversed else motor.steps_per_turn)
                for motor in controller.motors
            }
        )

    with SimulatedController(turn_shafts) as firmware:
        served = replace(controller, port=firmware.url)
        with open_motors([served]) as motors:
            motors.zero()
        yield served
