"""A bench's gantry: its lid, what it was taught, and its simulated twin behind the firmware."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import combinations

from station.errors import BenchError, InputError
from station.files.saved_gantry import TaughtLid, load_saved_gantry, saved_gantry_path, store_saved_gantry
from station.instruments.controller import Gantry, Head, ScrewError, open_head
from station.instruments.controller.axes import Motor
from station.instruments.controller.session import RELEASE_STOP
from station.model.entries import canonical_entry
from station.model.gantry import GantrySettings
from station.model.geometry import Geometry
from station.model.lid import Lid, Placement, Point, ScrewState, folded_places, place_lid, waveguide_places
from station.model.screw import Screw
from station.model.template import Template
from station.simulation.controller import SimulatedController
from station.simulation.gantry import SimulatedGantry
from station.simulation.unit import SimulatedUnit

_LEAST_SPACING_MM = 3.0  # under an M2 nut's width


def lid_of(
    gantry: GantrySettings, screws: Sequence[Screw], template: Template | None, *, made_up: bool = False
) -> Lid:
    """The screws' places: the bench file's, or else the design's. A simulation may have them ``made_up``."""
    places, pitches = dict(gantry.places_mm), dict(gantry.pitches_mm)
    if not places and template and template.geometry:
        entries = {screw.name: canonical_entry(screw.entry, template.order) for screw in screws}
        places, designed_pitches = _from_design(template.geometry, entries)
        pitches = designed_pitches | pitches
    missing = [screw.name for screw in screws if screw.name not in places]
    if missing and made_up and template and not gantry.places_mm:
        places = folded_places(screws, template.order)
    elif missing:
        source = (
            "the design has no place for it" if template else "a template from 'station design' has places"
        )
        raise InputError(
            f"the gantry does not know where screw {missing[0]} is ({source}); give every screw its "
            "'at_mm = [x, y]' in the bench file"
        )
    for first, second in combinations(places, 2):
        if (spacing := math.dist(places[first], places[second])) < _LEAST_SPACING_MM:
            raise InputError(
                f"screws {first} and {second} are only {spacing:.1f} mm apart; check their at_mm"
            )
    return Lid(tuple(screws), places, pitches)


@contextmanager
def open_gantry(gantry: GantrySettings, lid: Lid) -> Iterator[Gantry]:
    """Connect to a gantry that knows this lid. At the end the head is lifted, unless it was stopped."""
    with open_head(gantry.port, gantry.machine) as head:
        actuator = _over_lid(head, gantry, lid)
        try:
            yield actuator
        finally:
            with suppress(BenchError):
                if not head.stopped.is_set():
                    actuator.park()


def teach_lid(
    head: Head, gantry: GantrySettings, lid: Lid, names: Sequence[str], aim: Callable[[str], None]
) -> Placement:
    """Place a lid on the table from two of its screws, and save that. ``aim`` brings the head over one.

    The bit is seated in each, which proves the place and measures the height. Two screws cannot show a
    drawing that is mirrored, so it is then seated in a third that would then be missing.
    """
    saved = load_saved_gantry(gantry.port)
    taught, tops = {}, []
    for name in names:
        aim(name)
        state, pitch = saved.screws.get(name, ScrewState()), lid.pitches_mm.get(name, gantry.machine.pitch_mm)
        seat = head.seat_below()
        if seat is None:
            raise BenchError(f"the bit does not seat in screw {name} here; centre it better, and teach again")
        taught[name] = seat.place
        tops.append(seat.floor_mm - gantry.machine.recess_mm - state.turns * pitch)
        head.rise()
    placement = place_lid(lid.places_mm, taught, min(tops))
    trial = Gantry(head, lid, placement, saved.screws)
    if third := lid.mirror_witness(*names):
        try:
            trial.seat(third)
        except ScrewError as error:
            raise BenchError(
                f"{error}. Nothing was saved. If the head went to the wrong side of the two screws, "
                "the lid is mirrored: change the sign of every y in at_mm"
            ) from error
        trial.park()
    store_saved_gantry(saved.with_lid(TaughtLid(lid.places_mm, placement)), gantry.port)
    return placement


def placement_of(gantry: GantrySettings, lid: Lid) -> Placement:
    placement = load_saved_gantry(gantry.port).placement_of(lid.places_mm)
    if placement is None:
        raise BenchError(
            f"the gantry on {gantry.port} has not been taught this lid; mount a unit with its screws at "
            "their starting depth, and run 'station gantry teach'"
        )
    return placement


def check_gantry(gantry: GantrySettings, screws: Sequence[Screw], template: Template | None) -> str:
    """Says what was found, or raises with what keeps a run from starting. Nothing moves."""
    with open_head(gantry.port, gantry.machine) as head:
        status = head.axes.status()
        if status.stop_pressed:
            raise BenchError(RELEASE_STOP)
        if status.is_open(Motor.BIT):
            raise BenchError(
                "the seat switch is open. If the bit rests on the unit, run 'station gantry home'; if not, "
                "check the switch and its wire"
            )
        opened = [motor.switch for motor in Motor if status.is_open(motor)]
        found = [
            f"{head.axes.identity.board} on {gantry.port}",
            f"Open switches: {', '.join(opened) or 'none'}",
        ]
        if gantry.places_mm or template:
            try:
                _over_lid(head, gantry, lid_of(gantry, screws, template))
            except (BenchError, InputError) as error:  # the switches are tried before any lid is taught
                kind = InputError if isinstance(error, InputError) else BenchError
                raise kind(f"{'. '.join(found)}. But {error}") from None
            found.append(f"The lid is taught, and its {len(screws)} screws are within reach")
        if status.fault:
            found.append(f"Last fault: {head.axes.explain(status)}")
    return ". ".join(found)


@contextmanager
def serve_gantry(
    gantry: GantrySettings, lid: Lid, unit: SimulatedUnit, seed: int
) -> Iterator[GantrySettings]:
    """A simulated frame behind the firmware, already taught. Gives the settings that lead to it."""
    frame = SimulatedGantry(unit, lid, gantry.machine, gantry.faults, seed)
    with SimulatedController(frame.on_pulses, sense=frame.sense, speed=300) as firmware:
        port = firmware.url
        locked = {name: ScrewState(locked=True) for name in unit.locked}
        saved = load_saved_gantry(port).with_lid(TaughtLid(lid.places_mm, frame.placement))
        store_saved_gantry(replace(saved, screws=locked), port)
        try:
            yield GantrySettings(port, gantry.machine, lid.places_mm, lid.pitches_mm)
        finally:
            saved_gantry_path(port).unlink(missing_ok=True)


def _over_lid(head: Head, gantry: GantrySettings, lid: Lid) -> Gantry:
    saved = load_saved_gantry(gantry.port)

    def save(states: Mapping[str, ScrewState]) -> None:
        store_saved_gantry(replace(saved, screws=states), gantry.port)

    return Gantry(head, lid, placement_of(gantry, lid), saved.screws, save)


def _from_design(geometry: Geometry, entries: Mapping[str, str]) -> tuple[dict[str, Point], dict[str, float]]:
    """Places and pitches by screw, from the entry that each tunes."""
    places, designed = waveguide_places(geometry), geometry.screws
    return (
        {name: places[entry] for name, entry in entries.items() if entry in places},
        {name: designed[entry].pitch_mm for name, entry in entries.items() if entry in designed},
    )
