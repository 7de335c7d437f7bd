"""Keysight ENA, and Copper Mountain, whose commands follow it."""

import re
from typing import ClassVar

from station.instruments.vna.dialect import is_true, number, unquoted
from station.instruments.vna.driver import Correction
from station.instruments.vna.numbered_traces import NumberedTraces
from station.model.arrays import Reals

_FULL = re.compile(r"(SOLT|TRL)[2-4]|AREM")  # the last is adapter removal


class Ena(NumberedTraces):
    name = "Keysight ENA"
    extrapolates = True
    points_query = "SERV:SWE:POIN?"
    trigger_source: ClassVar[str] = "BUS"

    def take_control(self) -> None:
        self.borrow("OUTP", "ON", usual="ON")
        self.take_trigger()
        if active := self.ask_optional("SERV:CHAN1:TRAC:ACT?"):
            self.on_exit("selection", f"CALC1:PAR{number(active, 'SERV:CHAN1:TRAC:ACT?'):.0f}:SEL")
        self.find_traces()
        self._set_format()

    def take_trigger(self) -> None:
        self.borrow("TRIG:SOUR", self.trigger_source, usual="INT")
        self.borrow("INIT1:CONT", "ON", usual="ON")
        # Otherwise a trigger may go to another channel, or measure one point, and leave old data.
        self.borrow_if_known("TRIG:SCOP", "ALL")
        self.borrow_if_known("TRIG:POIN", "OFF")

    def trigger(self) -> None:
        averages = self.averages()
        at_once = averages > 1 and self.borrow_if_known("TRIG:AVER", "ON")
        self.send("SENS1:AVER:CLE")
        self.run_average("TRIG:SING", averages, at_once=at_once)  # after a plain TRIG, *OPC? would not wait

    def frequencies(self) -> Reals:
        return self.link.ask_block("SENS1:FREQ:DATA?")

    def trace(self, parameter: str) -> Reals:
        """SDAT includes port extension and fixture simulation, so it agrees with the screen."""
        self.send(f"CALC1:PAR{self.traces[parameter]}:SEL")
        return self._selected_trace()

    def correction(self) -> Correction:
        is_on = self.correction_is_on()
        if not is_on:
            return Correction(False, "unknown (the analyser does not say)" if is_on is None else "off")
        kinds = []
        for trace in self.traces.values():
            answer = self.ask_optional(f"SENS1:CORR:TYPE{trace}?")
            if answer is None:
                return self.correction_of_unknown_kind()
            kinds.append(unquoted(answer.partition(",")[0]).upper())
        return Correction.of(all(map(_FULL.fullmatch, kinds)), kinds)

    def most_traces(self) -> int:
        return round(self.ask_number_or("SERV:CHAN:TRAC:COUN?", len(self.parameters)))

    def _set_format(self) -> None:
        self.borrow("FORM:DATA", "REAL", usual="ASC")
        self.borrow("FORM:BORD", "SWAP", usual="NORM")

    def _selected_trace(self) -> Reals:
        return self.link.ask_block("CALC1:DATA:SDAT?")


class CopperMountain(Ena):
    """Data travel as text, since the manual rules out binary blocks on a raw socket."""

    name = "Copper Mountain"

    def frequencies(self) -> Reals:
        return self.ask_numbers("SENS1:FREQ:DATA?")

    def correction_is_on(self) -> bool | None:
        answer = self.ask_optional("SENS1:CORR:STAT?")
        return None if answer is None else is_true(answer)

    def _set_format(self) -> None:
        self.borrow("FORM:DATA", "ASC", usual="ASC")

    def _selected_trace(self) -> Reals:
        return self.ask_numbers("CALC1:SEL:DATA:SDAT?")
