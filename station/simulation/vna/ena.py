"""A simulated Keysight E5071C, and a Copper Mountain analyser, which follows its commands."""

from typing import Any, ClassVar

from station.simulation.vna.benchtop import Benchtop, NumberedTraces
from station.simulation.vna.channel import Channel
from station.simulation.vna.instrument import S_PARAMETERS
from station.simulation.vna.scpi import Call, ScpiError
from station.simulation.vna.settings import SERIAL

_BITS = {"ASC": 0, "REAL": 64, "REAL32": 32}


class SimulatedEna(NumberedTraces):
    identity = f"Agilent Technologies,E5071C,{SERIAL},B.13.30"
    count_digits = 6
    max_points = 20_001
    remote_sources: ClassVar[tuple[str, ...]] = ("BUS",)
    formats: ClassVar[tuple[str, ...]] = ("ASCii", "REAL", "REAL32")

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self.panel.update(source="INT", continuous=True, whole_average=False)
        self.panel.update(scope="ALL", active_channel=1, by_point=False)
        self._awaited = False
        self.on("DISPlay:WINDow<n>:ACTivate", lambda call: self.panel.update(active_channel=call.suffix))
        self.on("SERVice:CHANnel:TRACe:COUNt?", lambda _: self.show(self.max_traces))
        self.on("SERVice:SWEep:POINts?", lambda _: self.show(self.max_points))
        self.on("SERVice:CHANnel#:TRACe:ACTive?", lambda _: self.show(self.panel["selected"]))
        self.on("SENSe#:DATA:CORRdata?", lambda call: self.read(call.choice(*S_PARAMETERS)), 1)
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
        self.setting("TRIGger[:SEQuence]:SCOPe", "scope", lambda call: call.choice("ALL", "ACTive"))
        self.setting("TRIGger[:SEQuence]:POINt", "by_point", Call.switch)
        self.setting("INITiate#:CONTinuous", "continuous", Call.switch)

    @property
    def free_running(self) -> bool:
        return self.panel["continuous"] and self.panel["source"] == "INT"

    def show(self, value: Any) -> str:
        return f"{value:+d}" if type(value) is int else super().show(value)

    def wait(self) -> None:
        if self._awaited:
            super().wait()

    def _trigger(self, awaited: bool) -> None:
        if (
            self.panel["source"] not in self.remote_sources
            or not self.panel["continuous"]
            or self.channel.busy
        ):
            raise ScpiError(-211)
        self._awaited = awaited
        if self.panel["scope"] == "ACT" and self.panel["active_channel"] != 1:
            return  # another channel sweeps, and no error says so
        if self.panel["by_point"]:
            self.channel.trigger_point()
        else:
            self.channel.trigger(self.channel.averages if self.panel["whole_average"] else 1)

    def _correction_type(self, call: Call) -> str:
        if not self.channel.corrects(self.parameter(call.suffix)):
            return "NONE,0,0,0,0"
        return "SOLT2,1,2,0,0" if self.channel.calibration == "full" else "SOLT1,1,0,0,0"


class SimulatedE5061a(SimulatedEna):
    """Four traces at most, and one sweep for each trigger."""

    identity = f"Agilent Technologies,E5061A,{SERIAL},A.03.00"
    max_points = 1601
    max_traces = 4

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self.forget("TRIG:AVER", "TRIG:AVER?")


class SimulatedCopperMountain(SimulatedEna):
    identity = f"CMT, M5180, {SERIAL}, 25.3.1/2"
    formats = ("ASCii",)  # no binary transfer on a raw socket
    extrapolates = True

    def show(self, value: Any) -> str:
        return Benchtop.show(self, value)
