"""Rohde & Schwarz ZNB, ZNA and their relatives."""

import re

from station.instruments.vna.dialect import PARAMETERS, Dialect, catalogue, own_name, unquoted
from station.instruments.vna.driver import Correction, Span
from station.model.arrays import Reals

_NOT_FULL = re.compile("off|cav", re.IGNORECASE)
_LABELS = {
    "cal": None,
    "cai": "interpolated",
    "cal int": "interpolated",
    "ca?": "doubtful: settings changed since calibrating",
    "cav": "mixed methods, such as one-port and normalisation",
}


class RohdeSchwarz(Dialect):
    """It reads traces of its own only: in the catalogue, a memory trace looks like a live one."""

    name = "Rohde & Schwarz"
    sure_points = 5001

    def take_control(self) -> None:
        self.borrow("OUTP", "ON", usual="ON")
        self.borrow_if_known("SYST:DISP:UPD", "ON")  # or the screen goes blank under remote control
        self.borrow("INIT1:CONT", "OFF", usual="ON")
        if (self.ask_optional("TRIG:SOUR?") or "IMM").upper() != "IMM":
            self.borrow("TRIG:SOUR", "IMM", usual="IMM")
        self.remember_selection()
        listed = catalogue(self.link.ask("CALC1:PAR:CAT?").upper())
        for parameter in PARAMETERS:
            name = own_name(parameter)
            self.on_exit(name, f"CALC1:PAR:DEL '{name}'")
            if listed.get(name) != parameter:
                self.send(f"CALC1:PAR:SDEF '{name}','{parameter}'")
        self.borrow("FORM", "REAL,64", usual="ASC")  # a bare REAL means 32 bits
        self.borrow("FORM:BORD", "SWAP", usual="SWAP")

    def trigger(self) -> None:
        averages = self.averages()
        self.borrow("SENS1:SWE:COUN", averages, usual=1)
        self.send("SENS1:AVER:CLE")
        self.run("INIT1:IMM", averages)

    def frequencies(self) -> Reals:
        self._select("S11")
        return self.link.ask_block("CALC1:DATA:STIM?")

    def trace(self, parameter: str) -> Reals:
        self._select(parameter)
        return self.link.ask_block("CALC1:DATA? SDAT")

    def correction(self) -> Correction:
        if not self.correction_is_on():
            return Correction(False, "off")
        labels = []
        for parameter in PARAMETERS:
            self._select(parameter)
            if (answer := self.ask_optional("SENS1:CORR:SST?")) is None:
                return self.correction_of_unknown_kind()
            labels.append(unquoted(answer))
        # The switch can stay on while a trace is not covered: its label is then "Cal Off", or none.
        complete = all(label and not _NOT_FULL.search(label) for label in labels)
        return Correction.of(complete, [_LABELS.get(label.lower(), label) for label in labels])

    def calibrated_span(self) -> Span | None:
        if not self.correction_is_on():
            return None
        start_hz, stop_hz = (self.ask_number_or(f"SENS1:CORR:DATA:PAR? {end}", 0) for end in ("STAR", "STOP"))
        return (start_hz, stop_hz) if 0 < start_hz < stop_hz else None

    def _select(self, parameter: str) -> None:
        self.send(f"CALC1:PAR:SEL '{own_name(parameter)}'")
