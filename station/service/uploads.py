"""A sweep file sent in a form."""

from fastapi import UploadFile
from pydantic import Field

from station.files.touchstone import parse_ports, parse_sweep
from station.model.sweep import Sweep
from station.service.schemas import RequestBody


class SweepUpload(RequestBody):
    file: UploadFile = Field(description="A Touchstone file.")
    reverse: UploadFile | None = Field(None, description="With S11 and S21 only: the unit turned round.")
    ports: str = Field("", description="Of a larger file: the filter's two ports.", examples=["1,3"])

    @property
    def source(self) -> str:
        return self.file.filename or "the upload"

    def sweep(self) -> Sweep:
        reverse = self.reverse
        turned = (reverse.file.read(), reverse.filename or "the reversed sweep") if reverse else None
        ports = parse_ports(self.ports) if self.ports else None
        return parse_sweep(
            self.file.file.read(), self.source, reverse=turned, ports=ports, allow_one_path=True
        )
