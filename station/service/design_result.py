"""What a design is asked for with, and what it answers."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import PureWindowsPath

from pydantic import Field

from station.errors import InputError
from station.files.spec import MAX_BYTES, parse_spec
from station.files.touchstone import parse_sweep
from station.model.sweep import Sweep
from station.runs.designs import DesignRun, run_design
from station.service.schemas import RequestBody, View, view_of
from station.service.traces import Trace
from station.service.views import TemplateView


class DesignRequest(RequestBody):
    """A spec with elements is designed down to its dimensions. Any other is synthesised."""

    spec: str = Field(max_length=MAX_BYTES, description="The text of a spec file.")
    files: dict[str, str] = Field({}, description="The text of each file that it names, by name.")
    te10_only: bool = Field(False, description="Pass only TE10 between elements, as the paper does.")

    def solve(self, progress: Callable[[str], None]) -> DesignRun:
        spec = parse_spec(self.spec, "spec", self._named_file)
        return run_design(spec, te10_only=self.te10_only, progress=progress)

    def _named_file(self, path: str) -> Sweep:
        """Only what came with the request: a spec never reaches the server's disk."""
        name = path if path in self.files else PureWindowsPath(path).name  # a browser sends no folders
        if name not in self.files:
            raise InputError(f"the file '{name}' was not sent; open it together with the spec")
        return parse_sweep(self.files[name].encode(errors="replace"), name)


@view_of(DesignRun)
class DesignResult(View):
    template: TemplateView
    cascade: Trace | None
    measured: Trace | None
    files: list[str]

    @classmethod
    def of(cls, run: DesignRun) -> DesignResult:
        views = {
            "template": TemplateView.of(run.template),
            "cascade": run.cascade and Trace.of(run.cascade, run.template.band),
            "measured": run.measured and Trace.of_unit(run.measured, run.template),
            "files": list(run.files),
        }
        return cls.model_validate(vars(run) | views)
