"""Keysight FieldFox, in its network analyser mode. Its commands carry no channel number."""

import re
from collections.abc import Mapping
from typing import ClassVar

from station.errors import BenchError
from station.instruments.vna.dialect import PARAMETERS, is_true, unquoted
from station.instruments.vna.driver import Correction, RefusedError
from station.instruments.vna.numbered_traces import NumberedTraces
from station.model.arrays import Reals

_TWO_PORT = re.compile(r"SOLT2|SOLR|TRL|\b(2|TWO)[ -]?PORT", re.IGNORECASE)
_ENHANCED_RESPONSE = re.compile(r"ERES|ENH", re.IGNORECASE)
_ONE_PORT_OR_RESPONSE = re.compile(r"NONE|OPEN|SHOR|THRU|RESP|SOLT1|\b(1|ONE)[ -]?PORT", re.IGNORECASE)


class FieldFox(NumberedTraces):
    """Data travel as text, since no source gives the byte order of its blocks."""

    name = "Keysight FieldFox"
    extrapolates = True
    headers: ClassVar[Mapping[str, str]] = {
        "start_hz": "SENS:FREQ:STAR",
        "stop_hz": "SENS:FREQ:STOP",
        "points": "SENS:SWE:POIN",
        "if_bandwidth_hz": "SENS:BWID",
        "power_dbm": "SOUR:POW",
    }
    correction_header = "SENS:CORR:USER"  # SENS:CORR is on with the factory's CalReady alone
    trace_header = "CALC:PAR"
    sure_points = 1001

    def take_control(self) -> None:
        where = f"the FieldFox at {self.link.address}"
        if unquoted(self.link.ask("INST?")).upper() != "NA":  # switching would reset that mode
            raise BenchError(f"{where} is in another mode; choose NA under Mode, and calibrate it")
        if self.ask_optional("INIT:CONT?") is None:
            raise BenchError(f"{where} cannot be triggered, so its data may be old; update its firmware")
        self.borrow("INIT:CONT", "OFF", usual="ON")
        try:
            self.find_traces()
        except RefusedError:  # a model without the two-port option has no S12 and no S22
            self.parameters = PARAMETERS[::2]
            self.find_traces()
        self.borrow("FORM", "ASC,0", usual="ASC,0")

    def trigger(self) -> None:
        averages = max(1, round(self.ask_number_or("SENS:AVER:COUN?", 1)))
        if averages > 1:
            self.send("SENS:AVER:CLE")
        at_once = averages > 1 and self.averages_each_point("SENS:AVER:MODE?")
        self.run_average("INIT:IMM", averages, at_once=at_once)

    def frequencies(self) -> Reals:
        return self.ask_numbers("SENS:FREQ:DATA?")

    def trace(self, parameter: str) -> Reals:
        self.send(f"CALC:PAR{self.traces[parameter]}:SEL")
        return self.ask_numbers("CALC:DATA:SDATA?")

    def correction(self) -> Correction:
        if not is_true(self.link.ask("SENS:CORR?")):
            return Correction(False, "off")
        if not self.correction_is_on():
            return Correction.of(False, ["only the factory's CalReady, which ends at its own ports"])
        method = unquoted(self.ask_optional("SENS:CORR:COLL:METH:TYPE?") or "")
        if _ENHANCED_RESPONSE.search(method):
            return Correction.of(self.one_path, [method])
        if _ONE_PORT_OR_RESPONSE.search(method):
            return Correction.of(False, [method])
        if _TWO_PORT.search(method):
            return Correction.of(True, [method])
        return self.correction_of_unknown_kind(method)  # a QuickCal, for one, may be of one port or two

    def most_traces(self) -> int:
        return 4

    def is_segmented(self) -> bool:
        return False

    def one_way_time_s(self) -> float:
        return self.dwell_time_s()
