"""A simulated Keysight E5071C, and a Copper Mountain analyser, which follows its commands."""

from typing import Any, ClassVar

from station.simulation.vna.benchtop import Benchtop
from station.simulation.vna.channel import Channel
from station.simulation.vna.instrument import S_PARAMETERS, SERIAL
from station.simulation.vna.scpi import Call, ScpiError

_MAX_TRACES = 16
_BITS = {"ASC": 0, "REAL": 64, "REAL32": 32}


class SimulatedEna(Benchtop):
    identity = f"Agilent Technologies,E5071C,{SERIAL},B.13.30"
    count_digits = 6
    max_points = 20_001
    formats: ClassVar[tuple[str, ...]] = ("ASCii", "REAL", "REAL32")

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self.traces = {"1": "S11"}
        self.panel.update(selected=1, source="INT", continuous=True, whole_average=False)
        self._awaited = False
        self.on("CALCulate#:PARameter:COUNt", self._set_count, 1)
        self.on("CALCulate#:PARameter:COUNt?", lambda _: self.show(len(self.traces)))
        self.on("CALCulate#:PARameter<n>:DEFine", self._define, 1)
        self.on("CALCulate#:PARameter<n>:DEFine?", lambda call: self._parameter(call.suffix))
        self.on("CALCulate#:PARameter<n>:SELect", self._select)
        self.on("SERVice:SWEep:POINts?", lambda _: self.show(self.max_points))
        self.on("SERVice:CHANnel#:TRACe:ACTive?", lambda _: self.show(self.panel["selected"]))
        self.on("CALCulate#[:SELected]:DATA:SDATa?", lambda _: self._read(self._parameter(self._selected)))
        self.on("SENSe#:DATA:CORRdata?", lambda call: self._read(call.choice(*S_PARAMETERS)), 1)
        self.on("SENSe#:FREQuency:DATA?", lambda _: self.array(channel.frequency_hz))
        self.on("SENSe#:CORRection:TYPE<n>?", self._correction_type)
        self.on("FORMat:DATA", lambda call: self.panel.update(bits=_BITS[call.choice(*self.formats)]), 1)
        self.on("FORMat:DATA?", lambda _: next(key for key in _BITS if _BITS[key] == self.panel["bits"]))
        self.on("TRIGger[:SEQuence]:SINGle", lambda _: self._trigger(awaited=True))
        self.on("TRIGger[:SEQuence][:IMMediate]", lambda _: self._trigger(awaited=False))
        self.setting("TRIGger[:SEQuence]:AVERage", "whole_average", Call.switch)
        self.setting(
            "TRIGger[:SEQuence]:SOURce",
            "source",
            lambda call: call.choice("INTernal", "EXTernal", "MANual", "BUS"),
        )
        self.setting("INITiate#:CONTinuous", "continuous", Call.switch)

    @property
    def free_running(self) -> bool:
        return self.panel["continuous"] and self.panel["source"] == "INT"

    @property
    def _selected(self) -> int:
        return self.panel["selected"]

    def show(self, value: Any) -> str:
        return f"{value:+d}" if type(value) is int else super().show(value)

    def wait(self) -> None:
        if self._awaited:
            super().wait()

    def _trigger(self, awaited: bool) -> None:
        if self.panel["source"] != "BUS" or not self.panel["continuous"] or self.channel.busy:
            raise ScpiError(-211)
        self._awaited = awaited
        self.channel.trigger(self.channel.averages if self.panel["whole_average"] else 1)

    def _parameter(self, trace: int) -> str:
        if str(trace) not in self.traces:
            raise ScpiError(-114)
        return self.traces[str(trace)]

    def _set_count(self, call: Call) -> None:
        count = round(call.number(1, _MAX_TRACES))
        self.traces = {str(trace): self.traces.get(str(trace), "S11") for trace in range(1, count + 1)}
        self.panel["selected"] = min(self._selected, count)

    def _define(self, call: Call) -> None:
        self._parameter(call.suffix)
        self.traces[str(call.suffix)] = call.choice(*S_PARAMETERS)

    def _select(self, call: Call) -> None:
        self._parameter(call.suffix)
        self.panel["selected"] = call.suffix

    def _read(self, parameter: str) -> str | bytes:
        """A direction is swept only if some trace has its source port."""
        swept = any(shown[2] == parameter[2] for shown in self.traces.values())
        return self.array(self.data(parameter) * swept)

    def _correction_type(self, call: Call) -> str:
        if not self.channel.corrects(self._parameter(call.suffix)):
            return "NONE,0,0,0,0"
        return "SOLT2,1,2,0,0" if self.channel.calibration == "full" else "SOLT1,1,0,0,0"


class SimulatedCopperMountain(SimulatedEna):
    identity = f"CMT, M5180, {SERIAL}, 25.3.1/2"
    formats = ("ASCii",)  # no binary transfer on a raw socket
    extrapolates = True

    def show(self, value: Any) -> str:
        return Benchtop.show(self, value)
