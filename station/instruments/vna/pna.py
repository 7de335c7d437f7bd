"""Keysight PNA, and the analysers that share its firmware."""

import re

from station.instruments.vna.dialect import (
    PARAMETERS,
    Dialect,
    catalogue,
    is_true,
    own_name,
    unquoted,
)
from station.instruments.vna.driver import Correction, LinkError, Span
from station.model.arrays import Reals

_SNP_COLUMNS = 9
_FULL = re.compile(r"Full\s*(?P<count>\d+)\s*Port[^(]*(\((?P<ports>[\d, ]+)\))?", re.IGNORECASE)
_INDICATIONS = {"INT": "interpolated", "DELT": "delta match", "INV": "invalid", "NONE": "none"}


class Pna(Dialect):
    """It reads traces of its own only: one that shows an equation gives another parameter's data."""

    name = "Keysight PNA"
    sure_points = 16_001

    def take_control(self) -> None:
        self.borrow("OUTP", "ON", usual="ON")
        self.borrow("SENS1:SWE:MODE", "HOLD", usual="CONT")
        self.borrow("TRIG:SOUR", "IMM", usual="IMM")
        self.remember_selection()
        listed = catalogue(self.link.ask("CALC1:PAR:CAT:EXT?"))
        for parameter in PARAMETERS:
            name = own_name(parameter)
            self.on_exit(name, f"CALC1:PAR:DEL '{name}'")
            if listed.get(name, parameter) != parameter:
                self.send(f"CALC1:PAR:DEL '{name}'")
            if listed.get(name) != parameter:
                self.send(f"CALC1:PAR:EXT '{name}',{parameter}")
        self.borrow("FORM", "REAL,64", usual="ASC")
        self.borrow("FORM:BORD", "SWAP", usual="NORM")

    def trigger(self) -> None:
        averages = self.averages()
        if averages > 1:
            self.borrow("SENS1:SWE:GRO:COUN", averages, usual=1)
        self.send("SENS1:AVER:CLE")
        # *OPC? is not documented to wait for SING, but the mode falls back to HOLD at the end.
        self.run(
            f"SENS1:SWE:MODE {'GRO' if averages > 1 else 'SING'}",
            averages,
            finished=lambda: self.link.ask("SENS1:SWE:MODE?").upper() == "HOLD",
        )

    def frequencies(self) -> Reals:
        """Only the first column of the SnP data is used: sources disagree on the order of the rest."""
        self._select("S11")
        table = self.link.ask_block('CALC1:DATA:SNP:PORTS? "1,2"')
        if len(table) % _SNP_COLUMNS:
            raise LinkError("its SnP data were cut short")
        return table[: len(table) // _SNP_COLUMNS]

    def trace(self, parameter: str) -> Reals:
        self._select(parameter)
        return self.link.ask_block("CALC1:DATA? SDATA")

    def correction(self) -> Correction:
        if not self.correction_is_on():
            return Correction(False, "off")
        kinds, indications = [], []
        for parameter in PARAMETERS:
            self._select(parameter)
            kinds.append(unquoted(self.ask_optional("CALC1:CORR:TYPE?") or "kind not reported") or "none")
            indications.append(unquoted(self.ask_optional("CALC1:CORR:IND?") or "").upper())
        complete = all(map(_covers_both_ports, kinds)) and not {"NONE", "INV"} & set(indications)
        return Correction.of(complete, [*kinds, *map(_INDICATIONS.get, indications)])

    def calibrated_span(self) -> Span | None:
        if not self.correction_is_on():
            return None
        frequency_hz = self.link.ask_block_unless_ignored("SENS1:CORR:CSET:STIM?")
        if frequency_hz is None or not len(frequency_hz):
            self.errors()
            return None
        return float(frequency_hz.min()), float(frequency_hz.max())

    def span_obstacle(self) -> str | None:
        if self.correction_is_on() and not is_true(self.ask_optional("SENS1:CORR:INT?") or "ON"):
            return "its interpolation is off, so it would lose its calibration"
        return super().span_obstacle()

    def _select(self, parameter: str) -> None:
        self.send(f"CALC1:PAR:SEL '{own_name(parameter)}'")


def _covers_both_ports(kind: str) -> bool:
    full = _FULL.match(kind)
    if full is None or int(full["count"]) < 2:
        return False
    return {"1", "2"} <= set(re.findall(r"\d+", full["ports"] or "1,2"))
