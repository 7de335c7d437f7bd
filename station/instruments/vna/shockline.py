"""Anritsu ShockLine, through the socket that the ShockLine program serves."""

import re
from collections.abc import Mapping
from typing import ClassVar

from station.instruments.vna.dialect import Dialect, is_true, numbers
from station.instruments.vna.driver import Correction
from station.instruments.vna.numbered_traces import NumberedTraces
from station.model.arrays import Reals

_NO_ERROR = re.compile(r"\W*(no error|0\b)", re.IGNORECASE)


class ShockLine(NumberedTraces):
    name = "Anritsu ShockLine"
    extrapolates = True
    # The USB models have only a high and a low level, so power is left to the operator.
    headers: ClassVar[Mapping[str, str]] = {
        key: header for key, header in Dialect.headers.items() if key != "power_dbm"
    }
    sure_points = 16_001

    def next_error(self) -> str | None:
        """Its entries may be plain sentences, with no code."""
        entry = self.link.ask("SYST:ERR?")
        return None if _NO_ERROR.match(entry) else entry

    def take_control(self) -> None:
        self.borrow("SENS1:HOLD:FUNC", "HOLD", usual="CONT")
        self.find_traces()
        self.borrow("FORM:DATA", "ASC", usual="ASC")

    def trigger(self) -> None:
        averages = self.averages()
        if averages > 1:
            self.send("SENS1:AVER:CLE")
        at_once = averages > 1 and self.averages_each_point("SENS1:AVER:TYP?")
        self.run_average("TRIG:SING", averages, at_once=at_once)

    def frequencies(self) -> Reals:
        return self.ask_numbers("SENS1:FREQ:DATA?")

    def trace(self, parameter: str) -> Reals:
        return self.ask_numbers(f"CALC1:PAR{self.traces[parameter]}:DATA:SDAT?")

    def ask_numbers(self, query: str) -> Reals:
        """Text comes inside a block, with line feeds among the commas."""
        return numbers(",".join(self.link.ask_text_block(query).replace(",", " ").split()), query)

    def correction(self) -> Correction:
        return self.correction_of_unknown_kind() if self.correction_is_on() else Correction(False, "off")

    def span_obstacle(self) -> str | None:
        if self.correction_is_on() and not is_true(self.ask_optional("SENS1:CORR:INT:STAT?") or "OFF"):
            return "its interpolation is not on, so it would lose its calibration"
        return super().span_obstacle()

    def restore(self) -> list[str]:
        refused = super().restore()
        self.link.write("RTL")  # hands the panel back, until any other command comes
        return refused
