"""The saved calibration of an analyser that the host corrects: one JSON file. See docs/analysers.md."""

import hashlib
import json
import os
import re
from datetime import UTC
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AwareDatetime, Field, PositiveFloat, model_validator

from station.errors import InputError
from station.files.schema import Table, parse_json, validate
from station.files.text import PathLike, data_folder, read_text, write_file
from station.instruments.vna.host_calibration import TERMS, HostCalibration
from station.instruments.vna.settings import AnalyserSettings

VERSION = 1
MAX_BYTES = 16 * 2**20  # the longest sweep takes 6 MiB
_FORMAT = "filter-station analyser calibration"

_Part = Annotated[float, Field(ge=-1e6, le=1e6)]


class CalibrationTable(Table):
    """Each term is a list of real and imaginary parts, evenly spaced from the start to the stop."""

    format: Literal["filter-station analyser calibration"]
    version: int = VERSION
    instrument: str
    made: AwareDatetime
    start_hz: PositiveFloat
    stop_hz: PositiveFloat
    terms: dict[str, list[tuple[_Part, _Part]]]

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        counts = {len(term) for term in self.terms.values()}
        if set(self.terms) != set(TERMS) or len(counts) > 1 or min(counts) < 2:
            raise InputError(f"it needs the same points, two or more, of each of: {', '.join(TERMS)}")
        if self.start_hz >= self.stop_hz:
            raise InputError("start_hz must be below stop_hz")
        if any((0, 0) in term for name, term in self.terms.items() if "tracking" in name):
            raise InputError("a tracking term is zero")
        return self

    def build(self) -> HostCalibration:
        terms = {name: np.array(term) @ [1, 1j] for name, term in self.terms.items()}
        frequency_hz = np.linspace(self.start_hz, self.stop_hz, len(terms[TERMS[0]]))
        return HostCalibration(self.instrument, self.made.astimezone(UTC), frequency_hz, terms)


def calibration_path(analyser: AnalyserSettings, bench: str) -> Path:
    """The file that the bench file names, or else one in the user's data folder."""
    readable = re.sub(r"[^a-z0-9]+", "-", bench.lower()).strip("-")[:60] or "bench"
    digest = hashlib.sha256(bench.encode()).hexdigest()[:12]
    return analyser.host_calibration or data_folder() / "calibrations" / f"{readable}-{digest}.json"


def load_calibration(path: PathLike) -> HostCalibration:
    source = os.fspath(path)
    try:
        document = parse_json(read_text(path, max_bytes=MAX_BYTES), source)
        return validate(CalibrationTable, document, source, version=VERSION).build()
    except InputError as error:
        raise InputError(f"{error}. 'station calibrate' makes a new calibration") from None


def save_calibration(path: PathLike, calibration: HostCalibration) -> None:
    write_file(path, json.dumps(calibration_document(calibration)) + "\n")


def calibration_document(calibration: HostCalibration) -> dict[str, Any]:
    return {
        "format": _FORMAT,
        "version": VERSION,
        "instrument": calibration.instrument,
        "made": calibration.made.isoformat(),
        "start_hz": float(calibration.frequency_hz[0]),
        "stop_hz": float(calibration.frequency_hz[-1]),
        "terms": {
            name: np.column_stack([term.real, term.imag]).round(10).tolist()
            for name, term in calibration.terms.items()
        },
    }
