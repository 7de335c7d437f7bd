"""A simulated LibreVNA, as LibreVNA-GUI 1.6 serves it."""

from typing import Any

import numpy as np

from station.simulation.vna.channel import Channel
from station.simulation.vna.instrument import S_PARAMETERS, Instrument, whole
from station.simulation.vna.scpi import Call, ScpiError
from station.simulation.vna.settings import SERIAL

_CALIBRATIONS = {"full": "SOLT_12", "one-port": "SOLT_1", "off": "None"}
_DEEMBEDDED_DELAY_S = 0.1e-9


class SimulatedLibreVna(Instrument):
    """It has no error queue. Parameters are set apart by spaces, and trace names are not quoted."""

    identity = f"LibreVNA,LibreVNA-GUI,{SERIAL},1.6.4"
    separators = " "
    one_client = True
    max_points = 4501

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self.traces = {name: name for name in sorted(S_PARAMETERS)}
        self.panel.update(device=SERIAL, mode="VNA", sweep="FREQUENCY", single=False, running=True)
        self.panel["deembedded"] = frozenset()
        self.has_deembedding = False  # whether the operator has set up any
        self._unswept: set[str] = set()
        self._owes_reply = False
        self._held: dict[str, str] = {}  # the data of paused traces
        channel.controls.averaging, channel.controls.average_count = True, 1
        self.on("DEVice:CONNect?", lambda _: self.panel["device"] or "Not connected")
        self.on("DEVice:DISConnect", lambda _: self.panel.update(device=""))
        self.on("DEVice:INFo:LIMits:MAXPoints?", lambda _: self.show(self.max_points))
        self.setting("DEVice:MODE", "mode", lambda call: call.choice("VNA", "GEN", "SA"))
        self.setting("VNA:SWEEP", "sweep", lambda call: call.choice("FREQUENCY", "POWER"))
        self.sweep_settings("VNA:FREQuency:START", "VNA:FREQuency:STOP", "VNA:ACQuisition:POINTS")
        self.setting("VNA:ACQuisition:IFBW", "if_bandwidth_hz", lambda call: call.number(6, 50e3))
        self.setting("VNA:ACQuisition:AVG", "average_count", whole(1, 99))
        self.setting("VNA:STIMulus:LVL", "power_dbm", lambda call: call.number(-42, 0))
        self.on("VNA:ACQuisition:RUN", lambda _: self._run())
        self.on("VNA:ACQuisition:RUN?", lambda _: self.show(self._running))
        self.on("VNA:ACQuisition:STOP", self._stop)
        self.on("VNA:ACQuisition:SINGLE", self._set_single, 1)
        self.on("VNA:ACQuisition:SINGLE?", lambda _: self.show(self.panel["single"]))
        self.on("VNA:ACQuisition:FINished?", lambda _: self.show(self._measuring and not channel.busy))
        self.on("VNA:CALibration:ACTIVE?", lambda _: _CALIBRATIONS[channel.calibration])
        self.on("VNA:CALibration:ACTivate?", lambda _: "SOLT_1,SOLT_2,SOLT_12,TRL_12")
        self._trace_commands()

    def _trace_commands(self) -> None:
        self.on("VNA:TRACe:LIST?", lambda _: ",".join(self.traces))
        self.on("VNA:TRACe:NEW", self._new, 1)
        self.on("VNA:TRACe:DELete", self._delete, 1)
        self.on("VNA:TRACe:PARAMeter", self._set_parameter, 2)
        self.on("VNA:TRACe:PARAMeter?", lambda call: self.traces[self._known(call)], 1)
        self.on("VNA:TRACe:PAUSE", lambda call: self._held.update({self._known(call): self._text(call)}), 1)
        self.on("VNA:TRACe:PAUSED?", lambda call: self.show(self._known(call) in self._held), 1)
        self.on("VNA:TRACe:TYPE?", self._storage, 1)
        self.on("VNA:TRACe:DEEMBedding:AVAILable?", lambda call: self.show(self._can_deembed(call)), 1)
        self.on("VNA:TRACe:DEEMBedding:ACTive", self._set_deembedding, 2)
        self.on(
            "VNA:TRACe:DEEMBedding:ACTive?",
            lambda call: self.show(self._known(call) in self.panel["deembedded"]),
            1,
        )
        self.on("VNA:TRACe:DATA?", self._text, 1)

    @property
    def free_running(self) -> bool:
        return self._measuring and self.panel["running"] and not self.panel["single"]

    @property
    def _measuring(self) -> bool:
        return bool(self.panel["device"]) and (self.panel["mode"], self.panel["sweep"]) == (
            "VNA",
            "FREQUENCY",
        )

    @property
    def _running(self) -> bool:
        return self.channel.busy if self.panel["single"] else self.panel["running"]

    def show(self, value: Any) -> str:
        if isinstance(value, bool):
            return str(value).upper()
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    def reply_due_in_s(self) -> float | None:
        return self.channel.time_left_s if self._owes_reply else None

    def due_reply(self) -> bytes | None:
        if not self._owes_reply:
            return None
        self.channel.wait()
        self._owes_reply = False
        return b"1\n"

    def _operation_complete(self, _: Call) -> str | None:
        """Other commands are carried out meanwhile, and the debt outlives the client that asked."""
        self._owes_reply = self.channel.busy
        return None if self._owes_reply else "1"

    def _clear_status(self, call: Call) -> None:
        super()._clear_status(call)
        self._owes_reply = False

    def _run(self) -> None:
        self.panel["running"] = not self.panel["single"]  # a single sweep stops by itself
        if self.panel["single"] and self._measuring:
            self._unswept.clear()
            self.channel.restart_averaging()
            self.channel.trigger(self.channel.averages)

    def _stop(self, _: Call) -> None:
        self.panel["running"] = False
        self.channel.abort()

    def _set_single(self, call: Call) -> None:
        """Leaving single mode starts nothing, and a single sweep under way is not restarted."""
        self.panel["single"] = call.choice("TRUE", "FALSE") == "TRUE"
        if self.panel["single"] and not self.channel.busy:
            self._run()

    def _known(self, call: Call) -> str:
        if call.word().upper() not in self.traces:
            raise ScpiError(-224)
        return call.word().upper()

    def _storage(self, call: Call) -> str:
        self._known(call)
        return "OVERWRITE"

    def _new(self, call: Call) -> None:
        self.traces[call.word().upper()] = "S11"
        self._unswept.add(call.word().upper())

    def _can_deembed(self, call: Call) -> bool:
        return self.has_deembedding and self._known(call) not in self._unswept

    def _set_deembedding(self, call: Call) -> None:
        self.panel["deembedded"] -= {self._known(call)}
        if call.choice("TRUE", "FALSE", position=1) == "TRUE":
            if not self._can_deembed(call):
                raise ScpiError(-221)
            self.panel["deembedded"] |= {self._known(call)}

    def _delete(self, call: Call) -> None:
        self.panel["deembedded"] -= {self._known(call)}
        self._held.pop(self._known(call), None)
        del self.traces[self._known(call)]

    def _set_parameter(self, call: Call) -> None:
        self.traces[self._known(call)] = call.choice(*S_PARAMETERS, position=1)

    def _text(self, call: Call) -> str:
        name = self._known(call)
        if name in self._held:
            return self._held[name]
        values = self.data(self.traces[name])
        if name in self.panel["deembedded"]:
            values = values * np.exp(2j * np.pi * self.channel.frequency_hz * _DEEMBEDDED_DELAY_S)
        points = zip(self.channel.frequency_hz, values, strict=True)
        return (
            ",".join(f"[{f:.0f},{s.real:.6g},{s.imag:.6g}]" for f, s in points) if values.any() else "EMPTY"
        )
