"""Templates from an uploaded golden sweep or coupling matrix, as 'station template' makes them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

from fastapi import UploadFile
from pydantic import Field

from station.errors import InputError
from station.files.matrix import parse_matrix
from station.files.spec import MAX_BYTES, parse_limits
from station.files.typed import parse_band, parse_entries
from station.model.band import Band
from station.reports.traces import as_shown
from station.runs.designs import DesignRun, from_draft
from station.service.designs import Solver
from station.service.schemas import RequestBody
from station.service.uploads import SweepUpload
from station.synthesis import template_from_matrix, template_from_sweep


class _DraftRequest(RequestBody):
    file: UploadFile
    name: str = Field("", max_length=100, description="The product's. By default, the file's.")
    order: int | None = None
    cross_couplings: str = Field("", examples=["1-3, 4-6"], description="Those that it is built with.")
    absent: str = Field("", examples=["2-3"], description="Main-line couplings that it lacks, as a box does.")
    dispersive: str = Field("", examples=["2-3"], description="Couplings whose slope makes a zero.")
    solution: int | None = Field(None, description="Which of several equivalent matrices, from 1.")
    passband: str = Field("", examples=["1920 MHz, 1980 MHz"])
    center: str = ""
    bandwidth: str = ""
    limits: str = Field("", max_length=MAX_BYTES, description="The text of a spec, or only of its limits.")

    def product(self) -> str:
        return self.name.strip() or PureWindowsPath(self.file.filename or "").stem[:100] or "filter"

    def band(self) -> Band | None:
        return parse_band(self.passband, self.center, self.bandwidth)

    def common(self) -> dict[str, Any]:
        return {
            "order": self.order,
            "absent_couplings": parse_entries(self.absent),
            "dispersive_couplings": parse_entries(self.dispersive),
            "solution": self.solution,
            "limits": parse_limits(self.limits, "limits", None),
        }


class GoldenSweepRequest(SweepUpload, _DraftRequest):
    sibling: UploadFile | None = Field(
        None, description="An untuned unit, to tell equivalent matrices apart."
    )

    def solver(self) -> Solver:
        """The upload is read now, since it is closed with the request."""
        sweep, band, common = self.sweep(), self.band(), self.common()
        if self.sibling:
            common["sibling"] = SweepUpload(file=self.sibling, reverse=None, ports=self.ports).sweep()

        def solve(progress: Callable[[str], None]) -> DesignRun:
            progress("Fitting the golden unit")
            cross = parse_entries(self.cross_couplings)
            draft = template_from_sweep(sweep, self.product(), band=band, cross_couplings=cross, **common)
            return replace(from_draft(draft), measured=as_shown(sweep, draft.template))

        return solve


class MatrixRequest(_DraftRequest):
    q: float | None = Field(None, description="The unloaded Q.")
    opposite_sign: bool = Field(False, description="For a matrix whose zeros come out mirrored.")

    def solver(self) -> Solver:
        table, common = parse_matrix(self.file.file.read(), self.file.filename or "the upload"), self.common()
        band = self.band() or common["limits"].band
        if band is None:
            raise InputError("a matrix does not say its band; give its centre and bandwidth")
        cross = parse_entries(self.cross_couplings) if self.cross_couplings else None
        common |= {"unloaded_q": self.q, "cross_couplings": cross, "opposite_sign": self.opposite_sign}
        return lambda _: from_draft(template_from_matrix(table, self.product(), band, **common))
