"""The commands and data formats that the benchtop analysers share."""

from typing import ClassVar

import numpy as np

from station.model.arrays import Complexes, Reals
from station.simulation.vna.channel import Channel
from station.simulation.vna.instrument import S_PARAMETERS, Instrument, whole
from station.simulation.vna.scpi import Call, ScpiError

_IF_BANDWIDTHS_HZ = np.outer(10.0 ** np.arange(6), [1, 1.5, 2, 3, 5, 7]).ravel()


class Benchtop(Instrument):
    """Data start out as text, and blocks in the maker's own byte order."""

    default_byte_order: ClassVar[str] = "NORM"
    count_digits: ClassVar[int] = 1  # the least, in the header of a block
    extrapolates: ClassVar[bool] = False

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self.panel.update(byte_order=self.default_byte_order, bits=0)
        self.on("SYSTem:ERRor[:NEXT]?", self.next_error)
        self.on("SYSTem:PRESet", self._reset)
        self.on("ABORt", lambda _: channel.abort())
        self.sweep_settings("SENSe#:FREQuency:STARt", "SENSe#:FREQuency:STOP", "SENSe#:SWEep:POINts")
        self.on("SENSe#:SWEep:TIME?", lambda _: self.show(channel.sweep_time_s))
        self.on("SENSe#:SWEep:TYPE?", self._sweep_type)
        for name in ("BANDwidth", "BWIDth"):
            self.setting(f"SENSe#:{name}[:RESolution]", "if_bandwidth_hz", _if_bandwidth)
        self.setting(
            "SOURce#:POWer[:LEVel][:IMMediate][:AMPLitude]", "power_dbm", lambda call: call.number(-60, 10)
        )
        self.setting("OUTPut[:STATe]", "output", Call.switch)
        self.setting("SENSe#:AVERage[:STATe]", "averaging", Call.switch)
        self.setting("SENSe#:AVERage:COUNt", "average_count", whole(1, 999))
        self.on("SENSe#:AVERage:CLEar", lambda _: channel.restart_averaging())
        self.setting("SENSe#:CORRection[:STATe]", "correction", self._correction)
        self.setting("FORMat:BORDer", "byte_order", lambda call: call.choice("NORMal", "SWAPped"))

    def stimulus_changed(self) -> None:
        super().stimulus_changed()
        if not self._calibration_applies:
            self.channel.controls.correction = False

    @property
    def _calibration_applies(self) -> bool:
        if self.channel.interpolated and not self.channel.controls.interpolation:
            return False
        return self.extrapolates or not self.channel.extrapolated

    def array(self, values: Reals | Complexes) -> str | bytes:
        numbers = np.ascontiguousarray(values).view(float)
        if not self.panel["bits"]:
            return ",".join(f"{number:+.11E}" for number in numbers)
        order = ">" if self.panel["byte_order"] == "NORM" else "<"
        payload = numbers.astype(f"{order}f{self.panel['bits'] // 8}").tobytes()
        count = str(len(payload)).zfill(self.count_digits)
        return f"#{len(count)}{count}".encode() + payload

    def _sweep_type(self, _: Call) -> str:
        controls = self.channel.controls
        return "SEGM" if controls.segments_hz else "LOG" if controls.logarithmic else "LIN"

    def calibrated_hz(self) -> Reals:
        if self.channel.calibration == "off":
            raise ScpiError(-221)
        return self.channel.calibrated_hz

    def _correction(self, call: Call) -> bool:
        if call.switch() and (self.channel.calibration == "off" or not self._calibration_applies):
            raise ScpiError(-221)
        return call.switch()


class NamedTraces(Benchtop):
    """PNA and R&S: traces have names, and data queries read the one that is selected."""

    quote: ClassVar[str]

    def __init__(self, channel: Channel, first_trace: str, parameter: str) -> None:
        super().__init__(channel)
        self.traces = {first_trace: parameter}
        self.panel["selected"] = first_trace
        self.on("CALCulate#:PARameter:SELect", self._select, 1)
        self.on("CALCulate#:PARameter:SELect?", lambda _: self.quoted(self.panel["selected"]))
        self.on("CALCulate#:PARameter:DELete", self._delete, 1)
        self.on("CALCulate#:DATA?", self._selected_data, 1)
        self.on("DISPlay:WINDow#:TRACe<n>:FEED", self._feed, 1)
        self.on("FORMat[:DATA]", self._format, 2)
        self.on("FORMat[:DATA]?", lambda _: f"REAL,{self.panel['bits']}" if self.panel["bits"] else "ASC,0")

    @property
    def selected_parameter(self) -> str:
        if self.panel["selected"] not in self.traces:
            raise ScpiError(-221)
        return self.traces[self.panel["selected"]]

    def quoted(self, text: str) -> str:
        return f"{self.quote}{text}{self.quote}"

    def catalogue(self, _: Call) -> str:
        return self.quoted(",".join(f"{name},{parameter}" for name, parameter in self.traces.items()))

    def define(self, name: str, parameter: str) -> None:
        if parameter.upper() not in S_PARAMETERS:
            raise ScpiError(-224)
        self.traces[name] = parameter.upper()

    def _known(self, call: Call) -> str:
        if call.text() not in self.traces:
            raise ScpiError(-224)
        return call.text()

    def _select(self, call: Call) -> None:
        self.panel["selected"] = self._known(call)

    def _feed(self, call: Call) -> None:
        self._known(call)

    def _delete(self, call: Call) -> None:
        del self.traces[self._known(call)]
        if self.panel["selected"] not in self.traces:
            self.panel["selected"] = ""

    def _selected_data(self, call: Call) -> str | bytes:
        call.choice("SDATa")
        return self.array(self.data(self.selected_parameter))

    def _format(self, call: Call) -> None:
        if call.choice("ASCii", "REAL") == "ASC":
            self.panel["bits"] = 0
        else:
            self.panel["bits"] = int(call.choice("32", "64", position=1)) if call.parameters[1:] else 32


class NumberedTraces(Benchtop):
    """ENA and its like: a count of traces, each with a number and a parameter."""

    max_traces = 16
    parameters: ClassVar[tuple[str, ...]] = S_PARAMETERS

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self.traces = {"1": "S11"}
        self.panel["selected"] = 1
        self.on("CALCulate#:PARameter:COUNt", self._set_count, 1)
        self.on("CALCulate#:PARameter:COUNt?", lambda _: self.show(len(self.traces)))
        self.on("CALCulate#:PARameter<n>:DEFine", self._define, 1)
        self.on("CALCulate#:PARameter<n>:DEFine?", lambda call: self.parameter(call.suffix))
        self.on("CALCulate#:PARameter<n>:SELect", self._select)
        self.on(
            "CALCulate#[:SELected]:DATA:SDATa?", lambda _: self.read(self.parameter(self.panel["selected"]))
        )
        self.on("SENSe#:FREQuency:DATA?", lambda _: self.array(channel.frequency_hz))

    def parameter(self, trace: int) -> str:
        if str(trace) not in self.traces:
            raise ScpiError(-114)
        return self.traces[str(trace)]

    def _set_count(self, call: Call) -> None:
        count = round(call.number(1, self.max_traces))
        self.traces = {str(trace): self.traces.get(str(trace), "S11") for trace in range(1, count + 1)}
        self.panel["selected"] = min(self.panel["selected"], count)

    def _define(self, call: Call) -> None:
        self.parameter(call.suffix)
        self.traces[str(call.suffix)] = call.choice(*self.parameters)

    def _select(self, call: Call) -> None:
        self.parameter(call.suffix)
        self.panel["selected"] = call.suffix

    def read(self, parameter: str) -> str | bytes:
        """A direction is swept only if some trace has its source port."""
        swept = any(shown[2] == parameter[2] for shown in self.traces.values())
        return self.array(self.data(parameter) * swept)


def _if_bandwidth(call: Call) -> float:
    """Rounded up to the next step."""
    asked = call.number(1, _IF_BANDWIDTHS_HZ[-1])
    return float(_IF_BANDWIDTHS_HZ[np.searchsorted(_IF_BANDWIDTHS_HZ, asked)])
