"""A simulated Siglent SNA5000A."""

import numpy as np

from station.simulation.vna.channel import Channel
from station.simulation.vna.ena import SimulatedCopperMountain
from station.simulation.vna.scpi import Call
from station.simulation.vna.settings import SERIAL

_UNMEASURED = 1e-12 + 1e-12j


class SimulatedSiglent(SimulatedCopperMountain):
    """Each trace is switched on by itself. It does not say which kind of calibration it has."""

    identity = f"Siglent Technologies,SNA5014A,{SERIAL},V1.0.0.2.15"
    remote_sources = ("MAN", "BUS")
    extrapolates = False

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self.traces = {str(trace): "S11" for trace in range(1, self.max_traces + 1)}
        self.panel["shown"] = frozenset({1})
        self.forget("CALC:PAR:COUN", "CALC:PAR:COUN?", "SENS:FREQ:DATA?", "SENS:BAND", "SENS:BAND?")
        self.forget("SENS:CORR:TYPE?", "SERV:CHAN:TRAC:ACT?", "SERV:CHAN:TRAC:COUN?")
        self.on("DISPlay:WINDow#:TRACe<n>[:STATe]", self._switch_trace, 1)
        self.on(
            "DISPlay:WINDow#:TRACe<n>[:STATe]?", lambda call: self.show(call.suffix in self.panel["shown"])
        )
        self.on("CALCulate#[:SELected]:DATA:XAXIs?", lambda _: self.array(channel.frequency_hz))

    def read(self, parameter: str) -> str | bytes:
        """A port is driven only if a trace that is on needs it."""
        driven = any(self.parameter(trace)[2] == parameter[2] for trace in self.panel["shown"])
        values = self.data(parameter) * driven
        return self.array(np.where(values == 0, _UNMEASURED, values))

    def _switch_trace(self, call: Call) -> None:
        self.parameter(call.suffix)
        others = self.panel["shown"] - {call.suffix}
        self.panel["shown"] = others | {call.suffix} if call.switch() else others
