"""What the analysers with numbered traces share: ENA, Copper Mountain, FieldFox and ShockLine."""

from typing import ClassVar

from station.instruments.vna.dialect import Dialect, number, unquoted


class NumberedTraces(Dialect):
    """``traces`` gives the number of a trace for each parameter."""

    trace_header: ClassVar[str] = "CALC1:PAR"
    traces: dict[str, int]

    def most_traces(self) -> int:
        return 16

    def find_traces(self) -> None:
        """Use the operator's traces and add the missing ones. With no room left, take over spare ones."""
        shown = self._shown_parameters()
        self.traces = {
            parameter: trace for trace, parameter in enumerate(shown, start=1) if parameter in self.parameters
        }
        missing = [parameter for parameter in self.parameters if parameter not in self.traces]
        if not missing:
            return
        count = max(len(shown), min(len(shown) + len(missing), self.most_traces()))
        self.borrow(f"{self.trace_header}:COUN", count, usual=len(shown) or count)
        added = range(len(shown) + 1, count + 1)
        spare = [trace for trace in range(len(shown), 0, -1) if trace not in self.traces.values()]
        for trace, parameter in zip([*added, *spare], missing, strict=False):
            definition = f"{self.trace_header}{trace}:DEF"
            if trace in spare:
                self.on_exit(definition, f"{definition} {shown[trace - 1]}")
            self.send(f"{definition} {parameter}")
            self.traces[parameter] = trace

    def _shown_parameters(self) -> list[str]:
        query = f"{self.trace_header}:COUN?"
        count = self.ask_optional(query)
        if count is None or self.ask_optional(f"{self.trace_header}1:DEF?") is None:
            self.note("The analyser does not say what its traces show, so they were set to S11 to S22.")
            return []
        traces = range(1, round(number(count, query)) + 1)
        return [unquoted(self.link.ask(f"{self.trace_header}{trace}:DEF?")).upper() for trace in traces]
