"""A simulated Keysight PNA."""

from typing import Any

import numpy as np

from station.model.arrays import loss_db
from station.simulation.vna.benchtop import NamedTraces
from station.simulation.vna.channel import Channel
from station.simulation.vna.instrument import S_PARAMETERS, whole
from station.simulation.vna.scpi import Call, ScpiError
from station.simulation.vna.settings import SERIAL


class SimulatedPna(NamedTraces):
    identity = f"Keysight Technologies,N5247B,{SERIAL},A.17.20.07"
    quote = '"'

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel, "CH1_S11_1", "S11")
        self.panel.update(mode="CONT", source="IMM", groups=1, snp_format="AUTO", equations=frozenset())
        self.full_calibration = "Full 2 Port(1,2)"
        self.on("CALCulate#:EQUation[:STATe]", self._set_equation, 1)
        self.on("CALCulate#:PARameter[:DEFine]:EXTended", self._define, 2)
        self.on("CALCulate#:PARameter:CATalog:EXTended?", self.catalogue)
        self.on("CALCulate#:MEASure<n>:X[:VALues]?", self._stimulus)
        self.on("CALCulate#:DATA:SNP:PORTs?", self._snp, 1)
        self.on("CALCulate#:CORRection:INDicator?", self._indicator)
        self.on("CALCulate#:CORRection:TYPE?", self._correction_type)
        self.on("SENSe#:CORRection:CSET:STIMulus?", lambda _: self.array(self.calibrated_hz()))
        self.setting("SENSe#:CORRection:INTerpolate[:STATe]", "interpolation", Call.switch)
        self.on("SENSe#:SWEep:MODE", self._set_mode, 1)
        self.on("SENSe#:SWEep:MODE?", self._mode)
        self.setting("SENSe#:SWEep:GROups:COUNt", "groups", whole(1, 2_000_000))
        self.setting(
            "TRIGger[:SEQuence]:SOURce", "source", lambda call: call.choice("IMMediate", "MANual", "EXTernal")
        )
        self.setting(
            "MMEMory:STORe:TRACe:FORMat:SNP", "snp_format", lambda call: call.choice("RI", "DB", "AUTO")
        )

    @property
    def free_running(self) -> bool:
        return (self.panel["mode"], self.panel["source"]) == ("CONT", "IMM")

    def show(self, value: Any) -> str:
        return f"{value:+d}" if type(value) is int else super().show(value)

    def wait(self) -> None:
        """The help does not list SINGle among the commands that *OPC? waits for."""
        if self.panel["mode"] == "GRO":
            super().wait()

    def _set_mode(self, call: Call) -> None:
        mode = self.panel["mode"] = call.choice("HOLD", "CONTinuous", "GROups", "SINGle")
        self.channel.abort()
        if mode in ("SING", "GRO") and self.panel["source"] == "IMM":
            self.channel.trigger(self.panel["groups"] if mode == "GRO" else 1)

    def _mode(self, _: Call) -> str:
        if self.panel["mode"] != "CONT" and self.panel["source"] == "IMM" and not self.channel.busy:
            self.panel["mode"] = "HOLD"
        return self.panel["mode"]

    def _define(self, call: Call) -> None:
        if call.text() in self.traces:
            raise ScpiError(-221)
        self.define(call.text(), call.word(1).strip("'\""))

    def _set_equation(self, call: Call) -> None:
        others = self.panel["equations"] - {self.panel["selected"]}
        self.panel["equations"] = others | {self.panel["selected"]} if call.switch() else others

    def _selected_data(self, call: Call) -> str | bytes:
        """A trace that shows an equation gives the parameter that was measured last."""
        if self.panel["selected"] not in self.panel["equations"]:
            return super()._selected_data(call)
        return self.array(self.data(max(self.traces.values(), key=S_PARAMETERS.index)))

    def _stimulus(self, call: Call) -> str | bytes:
        if not 1 <= call.suffix <= len(self.traces):
            raise ScpiError(-114)
        return self.array(self.channel.frequency_hz)

    def _snp(self, call: Call) -> str | bytes:
        if call.text().replace(" ", "") != "1,2" or not self.selected_parameter:
            raise ScpiError(-224)
        columns = [self.channel.frequency_hz]
        for parameter in S_PARAMETERS:
            s = self.data(parameter) * (parameter in self.traces.values())
            polar = self.panel["snp_format"] != "RI"
            columns += [-loss_db(s), np.degrees(np.angle(s))] if polar else [s.real, s.imag]
        return self.array(np.concatenate(columns))

    def _indicator(self, _: Call) -> str:
        if not self.channel.corrects(self.selected_parameter):
            return "NONE"
        return "INT" if self.channel.interpolated else "MAST"

    def _correction_type(self, _: Call) -> str:
        if not self.channel.corrects(self.selected_parameter):
            return '""'
        return self.quoted(self.full_calibration if self.channel.calibration == "full" else "Full 1 Port(1)")
