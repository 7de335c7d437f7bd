"""One head for all the screws, as the tuner's actuator."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from station.errors import BenchError, InputError, suggestion
from station.instruments.controller.axes import Motor
from station.instruments.controller.errors import (
    BitPushedError,
    ControllerError,
    NothingBelowError,
    NutStuckError,
    ScrewError,
)
from station.instruments.controller.head import SEARCH_POINTS, SEARCH_RADIUS, Head, Seat
from station.model.lid import Lid, Placement, Point, ScrewState
from station.model.screw import Screw

_END_MARGIN_TURNS = 0.02  # kept from each end of a screw's travel: twice a bit's play in a slot
_REACH_MM = 5.0  # how much lower than the taught screws another may stand
_MOST_TIGHTENING_TURNS = 1.5  # beyond what opened the nut


class Gantry:
    """Turns a lid's screws, one at a time, and locks their nuts.

    As with ``Motors``, a screw's travel is counted from its *zero*, and ``move_to`` from the run's start.
    ``states`` says where the screws stand. ``save`` gets it before and after each change, so that whatever
    cuts a move short, the next run knows between which two positions the screw was left.
    """

    one_at_a_time = True

    def __init__(
        self,
        head: Head,
        lid: Lid,
        placement: Placement,
        states: Mapping[str, ScrewState] | None = None,
        save: Callable[[Mapping[str, ScrewState]], None] = lambda states: None,
    ) -> None:
        self._head, self._axes, self._machine = head, head.axes, head.machine
        self._placement, self._save = placement, save
        self._screws = {screw.name: screw for screw in lid.screws}
        self._pitches = {name: lid.pitches_mm.get(name, head.machine.pitch_mm) for name in self._screws}
        self._states = dict.fromkeys(self._screws, ScrewState()) | dict(states or {})
        self._turned = dict.fromkeys(self._screws, 0.0)  # since the run's start
        self._seats: dict[str, Seat] = {}
        self.places_mm = dict(lid.places_mm)
        self.has_nuts = head.machine.nuts
        self.visits: Counter[str] = Counter()
        self.seated_on: str | None = None
        head.set_clear_height(self._check_reach())

    @property
    def seconds(self) -> float:
        """The machine's time so far, apart from homing."""
        return self._axes.seconds

    @property
    def locked(self) -> set[str]:
        """The nuts that are known to be tight."""
        return {name for name in self._screws if self._states[name].locked}

    @property
    def head_mm(self) -> Point | None:
        """Where the head is over the lid, as of the last reply; None until it is homed."""
        position = self._head.position
        return None if position is None else self._placement.on_lid(position[:2])

    def positions(self) -> dict[str, float | None]:
        """Turns from each screw's zero. Where a move was cut short, the middle of what it may be."""
        return {name: self._states[name].turns for name in self._screws}

    def zero(self, names: Iterable[str] | None = None) -> None:
        """Declare that these screws, by default all, stand at their zero with their nuts loose."""
        if self.seated_on is not None:
            self.park()
        for name in self._screws if names is None else map(self._known, names):
            self._states[name], self._turned[name] = ScrewState(), 0.0
            self._seats.pop(name, None)
        self._save(self._states)

    def start_run(self) -> tuple[Screw, ...]:
        """Take the present positions as the origin, and give the screws with the travel left from there.

        This lifts a stop and clears a fault. The head is homed when it first has to move.
        """
        self._head.make_ready()
        self._turned = dict.fromkeys(self._screws, 0.0)
        return tuple(self._seen_from_here(screw) for screw in self._screws.values())

    def jog(self, turns: Mapping[str, float]) -> None:
        """Move to positions counted from zero, and lift the head."""
        self._head.make_ready()
        self.move_to(
            {
                name: self._turned[self._known(name)] + to - self._states[name].turns
                for name, to in turns.items()
            }
        )
        self.park()

    def move_to(self, turns: Mapping[str, float]) -> None:
        """Visit, in the mapping's order, the screws whose position changes, and stay seated on the last.

        A locked nut is opened first.
        """
        changes = {name: self._change(self._known(name), position) for name, position in turns.items()}
        for name, change in changes.items():
            if abs(change) * self._machine.bit.steps_per_unit < 1:
                continue
            if self._states[name].locked is not False:
                self.unlock(name)
            with self._visit(name):
                self._turn_or_retry(name, change)

    def seat(self, name: str) -> None:
        """Put the bit in a screw, and turn nothing."""
        with self._visit(self._known(name)):
            pass

    def lock(self, name: str) -> None:
        """Hold the screw with the bit, and tighten its nut until the torque switch opens."""
        with self._visit(self._with_nut(name)):
            self._tighten(name)
            self._record(name, replace(self._states[name], locked=True))

    def unlock(self, name: str) -> None:
        """Tightening first finds the hexagon, so a nut is opened by the same angle whatever its state."""
        with self._visit(self._with_nut(name)):
            self._tighten(name)
            self._axes.move({Motor.SOCKET: self._axes.at(Motor.SOCKET) - self._machine.open_turns})
            self._record(name, replace(self._states[name], locked=False))

    def park(self) -> None:
        """Lift the head clear of the unit."""
        if self.seated_on is not None or self._axes.homed:
            self._ensure_homed()
            self._leave()

    def stop(self) -> None:
        """Brake, and refuse to move again until ``start_run`` or ``jog``. Any thread may call this."""
        self._head.stop()

    def _known(self, name: str) -> str:
        if name not in self._screws:
            raise InputError(f"the lid has no screw named '{name}'; {suggestion(name, self._screws)}")
        return name

    def _with_nut(self, name: str) -> str:
        if not self.has_nuts:
            raise InputError("this gantry has no nut socket; if it has one, set 'nuts = true' in [gantry]")
        return self._known(name)

    def _check_reach(self) -> float:
        """Gives the height at which the head clears every screw, however far out it is turned."""
        around = SEARCH_RADIUS * self._machine.search_mm
        for name, place in self.places_mm.items():
            x, y = self._placement.on_table(place)
            for shift in (-around, around):
                self._head.check_reach(f"the search for screw {name}", x + shift, y + shift)
        rise = max(-screw.min_turns * self._pitches[name] for name, screw in self._screws.items())
        clear_mm = self._placement.top_mm - rise - self._machine.lift_mm
        if clear_mm < 0:
            raise InputError(
                f"the head cannot rise lift_mm above the screws, by {-clear_mm:.1f} mm; "
                "raise Z's switch or lower the unit, and teach the lid again"
            )
        return clear_mm

    def _room(self, name: str, margin: float = 0.0) -> tuple[float, float]:
        """How far the screw may yet turn each way, wherever it stands within its state's bounds."""
        screw, state = self._screws[name], self._states[name]
        return (
            min(screw.min_turns + margin - state.least_turns, 0.0),
            max(screw.max_turns - margin - state.most_turns, 0.0),
        )

    def _seen_from_here(self, screw: Screw) -> Screw:
        least, most = self._room(screw.name, _END_MARGIN_TURNS)
        if most - least <= screw.backlash_turns:
            raise BenchError(
                f"screw {screw.name} may be anywhere in its travel, since a move was cut short; set it "
                f"by hand to its starting depth, then run 'station jog {screw.name} --zero'"
            )
        return replace(screw, min_turns=least, max_turns=most)

    def _change(self, name: str, position: float) -> float:
        change, slack = position - self._turned[name], 1 / self._machine.bit.steps_per_unit
        least, most = self._room(name)
        if not least - slack <= change <= most + slack:
            screw = self._screws[name]
            raise InputError(
                f"screw {name}: {self._states[name].turns + change:g} turns from its zero is outside its "
                f"travel, {screw.min_turns:g} to {screw.max_turns:g} turns"
            )
        least, most = self._room(name, _END_MARGIN_TURNS)
        return min(max(change, least), most)

    def _record(self, name: str, state: ScrewState) -> None:
        self._states[name] = state
        self._save(self._states)

    @contextmanager
    def _visit(self, name: str) -> Iterator[None]:
        """Be seated on a screw. Where the screw or its nut is at fault, the head is lifted off it."""
        self._ensure_homed()
        try:
            if self.seated_on != name:
                self._seat(name)
            yield
        except NothingBelowError as error:
            raise self._give_up(
                f"the bit does not seat in screw {name}: it met nothing there. Check that a unit sits in the "
                "fixture, and that the seat switch opens when the bit is pushed up; or run "
                "'station gantry teach' again"
            ) from error
        except NutStuckError as error:
            raise self._give_up(f"the nut of screw {name} does not open; loosen it by hand") from error
        except BitPushedError as error:
            if self.seated_on != name:
                raise
            raise self._give_up(
                f"the bit slipped out of screw {name}, which is seized, or locked, or has a worn "
                f"{self._machine.recess}; free or replace the screw, and check the bit"
            ) from error

    def _give_up(self, message: str) -> ScrewError:
        self._axes.clear_fault()
        self._leave()
        return ScrewError(message)

    def _ensure_homed(self) -> None:
        if self._head.ensure_homed():  # the bit's count has begun anew, so the angles mean nothing
            self._seats.clear()
            self.seated_on = None

    def _leave(self) -> None:
        self.seated_on = None
        self._head.lift()

    def _seat(self, name: str) -> None:
        self.seated_on = None
        self._axes.limit_bit()
        self.visits[name] += 1
        least, most = self._room(name)
        last = self._seats.pop(name, None)
        seat = last and self._head.reseat(last)
        if seat is None:
            centre = self._placement.on_table(self.places_mm[name])
            depth = self._states[name].most_turns * self._pitches[name] + self._machine.recess_mm
            seat = self._head.search(centre, self._placement.top_mm + depth + _REACH_MM, most + least)
        if seat is None:
            raise ScrewError(
                f"the bit does not seat in screw {name}, at any of {SEARCH_POINTS} points within "
                f"{SEARCH_RADIUS * self._machine.search_mm:.1f} mm; check that the unit sits in its fixture "
                f"and that the screw's {self._machine.recess} is clear and {self._machine.recess_mm:g} mm "
                "deep, as [gantry] says; or run 'station gantry teach' again"
            )
        self._axes.limit_bit(seat.angle + least, seat.angle + most)
        self._seats[name], self.seated_on = seat, name

    def _turn_or_retry(self, name: str, change: float) -> None:
        """A bit that slips out is seated once more.

        The screw's height then says roughly how far it had turned, and the angle of its recess exactly.
        A wrong pitch or a stalled motor opens the switch too, and would make that count wrong by whole turns.
        """
        start, state = self._seats[name], self._states[name]
        try:
            self._turn(name, change)
        except BitPushedError as error:
            counted, pitch = self._axes.at(Motor.BIT) - start.angle, self._pitches[name]
            self._axes.clear_fault()
            del self._seats[name]
            self._seat(name)
            seat = self._seats[name]
            by_height = (seat.floor_mm - start.floor_mm) / pitch
            if (higher_mm := (counted - by_height) * pitch) > self._machine.back_off_mm / 2:
                raise self._give_up(
                    f"screw {name} stands {higher_mm:.2f} mm higher than a pitch of {pitch:g} mm puts it; "
                    "correct its pitch_mm or, if that is right, free the screw: it stalls the motor"
                ) from error
            done = by_height + math.remainder(
                seat.angle - start.angle - by_height, self._machine.recess_period
            )
            self._turned[name] += done
            self._record(name, state.after(done))
            least, most = self._room(name)
            self._axes.limit_bit(seat.angle + least, seat.angle + most)
            self._turn(name, min(max(change - done, least), most))

    def _turn(self, name: str, change: float) -> None:
        """The head follows the screw down its pitch, so that the spring's load stays the same."""
        seat, state, pitch = self._seats[name], self._states[name], self._pitches[name]
        self._record(name, state.on_the_way(change))
        floor_mm = seat.floor_mm + change * pitch
        try:
            self._axes.move({Motor.BIT: seat.angle + change, Motor.Z: floor_mm - self._machine.back_off_mm})
        except BitPushedError:
            self._record(name, state.on_the_way(self._axes.at(Motor.BIT) - seat.angle))
            raise
        except BaseException:
            if self._axes.settled:
                self._book_turn(name, state)
            else:  # the run's positions no longer hold
                self._head.stopped.set()
            raise
        self._book_turn(name, state)

    def _book_turn(self, name: str, before: ScrewState) -> None:
        seat = self._seats[name]
        done = self._axes.at(Motor.BIT) - seat.angle
        self._seats[name] = Seat(seat.place, seat.angle + done, seat.floor_mm + done * self._pitches[name])
        self._turned[name] += done
        self._record(name, before.after(done))

    def _tighten(self, name: str) -> None:
        self._record(name, replace(self._states[name], locked=None))
        if self._axes.status().is_open(Motor.SOCKET):
            self._relax_clutch()
        most = self._machine.open_turns + _MOST_TIGHTENING_TURNS
        end = self._axes.at(Motor.SOCKET) + most
        if self._axes.seek(Motor.SOCKET, end, Motor.SOCKET, opens=True) is None:
            self._record(name, replace(self._states[name], locked=False))
            raise self._give_up(
                f"the nut of screw {name} is not tight after {most:g} turns; check that it is there and run "
                "down to the lid, that the socket reaches it, and the torque switch"
            )

    def _relax_clutch(self) -> None:
        """A torque switch with a broken wire would call every nut tight, so it must be seen to close."""
        end = self._axes.at(Motor.SOCKET) - self._machine.open_turns
        if self._axes.seek(Motor.SOCKET, end, Motor.SOCKET, opens=False) is None:
            raise ControllerError(
                "the gantry's torque switch stays open; check its wire and the socket's clutch"
            )
