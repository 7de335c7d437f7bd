"""Siglent SNA5000A: triggered as an ENA is, and read as text."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from station.instruments.vna.dialect import is_true, unquoted
from station.instruments.vna.driver import LinkError
from station.instruments.vna.ena import CopperMountain
from station.model.arrays import Reals

_TRACES_SEARCHED = range(1, 5)
_UNMEASURED = 1e-10  # points that no sweep has reached read under this, and not as zero


class Siglent(CopperMountain):
    name = "Siglent SNA5000A"
    headers: ClassVar[Mapping[str, str]] = {**CopperMountain.headers, "if_bandwidth_hz": "SENS1:BWID"}
    trigger_source = "MAN"

    def take_control(self) -> None:
        self.borrow_if_known("OUTP", "ON")
        self.take_trigger()
        self.find_traces()
        self.borrow_if_known("FORM:DATA", "ASC")

    def find_traces(self) -> None:
        """Any parameter can be read without a trace, but a port is driven only if some trace needs it."""
        self.traces = {}
        for trace in _TRACES_SEARCHED:
            if is_true(self.ask_optional(f"DISP:WIND:TRAC{trace}?") or "0"):
                self.traces[unquoted(self.ask_optional(f"CALC1:PAR{trace}:DEF?") or "").upper()] = trace
        driving = {shown[2]: trace for shown, trace in self.traces.items() if shown in self.parameters}
        spare = [trace for trace in _TRACES_SEARCHED if trace not in driving.values()]
        spare.sort(key=lambda trace: trace in self.traces.values())  # those that are off come first
        for port, trace in zip([port for port in "12" if port not in driving], spare, strict=False):
            self.borrow(f"DISP:WIND:TRAC{trace}", 1, usual=1)
            self.borrow(f"CALC1:PAR{trace}:DEF", f"S{port}{port}", usual=f"S{port}{port}")
            driving[port] = trace
        self.traces = {f"S{port}{port}": trace for port, trace in driving.items()}

    def frequencies(self) -> Reals:
        return self.ask_numbers("CALC1:DATA:XAXIS?")

    def trace(self, parameter: str) -> Reals:
        values = self.ask_numbers(f"SENS1:DATA:CORR? {parameter}")
        if len(values) % 2 or (np.hypot(values[0::2], values[1::2]) < _UNMEASURED).any():
            raise LinkError(f"its {parameter} held points that were not measured")
        return values
