"""Keysight ENA, and Copper Mountain, whose commands follow it."""

from station.instruments.vna.dialect import (
    PARAMETERS,
    Dialect,
    is_true,
    number,
    numbers,
    unquoted,
)
from station.instruments.vna.driver import Correction
from station.model.arrays import Reals

_PARTIAL = ("NONE", "RESP", "ERES", "SOLT1", "1PATH")


class Ena(Dialect):
    name = "Keysight ENA"
    extrapolates = True
    points_query = "SERV:SWE:POIN?"
    _traces: dict[str, int]

    def take_control(self) -> None:
        self.borrow("OUTP", "ON", usual="ON")
        self.borrow("TRIG:SOUR", "BUS", usual="INT")
        self.borrow("INIT1:CONT", "ON", usual="ON")
        self._find_traces()
        self._set_format()

    def trigger(self) -> None:
        averages = self.averages()
        if averages > 1:
            self.borrow("TRIG:AVER", "ON", usual="OFF")
        self.send("SENS1:AVER:CLE")
        self.run("TRIG:SING", averages)  # after a plain TRIG, *OPC? would not wait

    def frequencies(self) -> Reals:
        return self.link.ask_block("SENS1:FREQ:DATA?")

    def trace(self, parameter: str) -> Reals:
        """SDAT includes port extension and fixture simulation, so it agrees with the screen."""
        self.send(f"CALC1:PAR{self._traces[parameter]}:SEL")
        return self._selected_trace()

    def correction(self) -> Correction:
        is_on = self.correction_is_on()
        if not is_on:
            return Correction(False, "unknown (the analyser does not say)" if is_on is None else "off")
        kinds = []
        for parameter in PARAMETERS:
            answer = self.ask_optional(f"SENS1:CORR:TYPE{self._traces[parameter]}?")
            if answer is None:
                break
            kinds.append(unquoted(answer.partition(",")[0]).upper())
        return Correction.of(not any(kind.startswith(_PARTIAL) for kind in kinds), kinds)

    def _find_traces(self) -> None:
        """Use the operator's traces, and add any that are missing after them."""
        if active := self.ask_optional("SERV:CHAN1:TRAC:ACT?"):
            self.on_exit("selection", f"CALC1:PAR{number(active, 'SERV:CHAN1:TRAC:ACT?'):.0f}:SEL")
        shown = self._shown_parameters()
        count = len(shown)
        self._traces = {parameter: trace for trace, parameter in enumerate(shown, start=1)}
        missing = [parameter for parameter in PARAMETERS if parameter not in self._traces]
        if missing:
            self.borrow("CALC1:PAR:COUN", count + len(missing), usual=count or len(missing))
        for trace, parameter in enumerate(missing, start=count + 1):
            self.send(f"CALC1:PAR{trace}:DEF {parameter}")
            self._traces[parameter] = trace

    def _shown_parameters(self) -> list[str]:
        count = self.ask_optional("CALC1:PAR:COUN?")
        if count is None or self.ask_optional("CALC1:PAR1:DEF?") is None:
            self.note("The analyser does not say what its traces show, so they were set to S11 to S22.")
            return []
        traces = range(1, round(number(count, "CALC1:PAR:COUN?")) + 1)
        return [unquoted(self.link.ask(f"CALC1:PAR{trace}:DEF?")).upper() for trace in traces]

    def _set_format(self) -> None:
        self.borrow("FORM:DATA", "REAL", usual="ASC")
        self.borrow("FORM:BORD", "SWAP", usual="NORM")

    def _selected_trace(self) -> Reals:
        return self.link.ask_block("CALC1:DATA:SDAT?")


class CopperMountain(Ena):
    """Data travel as text, since the manual rules out binary blocks on a raw socket."""

    name = "Copper Mountain"

    def frequencies(self) -> Reals:
        return self._ask_text("SENS1:FREQ:DATA?")

    def correction_is_on(self) -> bool | None:
        answer = self.ask_optional("SENS1:CORR:STAT?")
        return None if answer is None else is_true(answer)

    def _set_format(self) -> None:
        self.borrow("FORM:DATA", "ASC", usual="ASC")

    def _selected_trace(self) -> Reals:
        return self._ask_text("CALC1:SEL:DATA:SDAT?")

    def _ask_text(self, query: str) -> Reals:
        return numbers(self.link.ask(query), query)
