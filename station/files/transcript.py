"""A transcript of every exchange with an analyser during a check: one JSON file, fit to publish."""

import base64
import binascii
import json
import os
import re
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from station.errors import InputError
from station.files.bench_tables import AnalyserTable, analyser_keys
from station.files.host_calibration import CalibrationTable, calibration_document
from station.files.schema import Table, parse_json, validate
from station.files.text import PathLike, read_text, write_file
from station.instruments.vna.driver import Exchange
from station.instruments.vna.host_calibration import HostCalibration
from station.instruments.vna.settings import AnalyserSettings

VERSION = 1
MAX_BYTES = 64 * 2**20
_FORMAT = "filter-station transcript"
_BINARY = "base64:"
_TEXT = re.compile(rb"[ -~\r\n\t]*")
_LEAST_TEXT_SHARE = 0.75  # of a reply's bytes: text may hold a stray sign, and binary numbers have under half
_REMOVED = b"REMOVED"
_SHORTEST_UNIQUE_SERIAL = 6  # a shorter one could be any number in any reply
_SERIAL_LINE = re.compile(rb"(?im)^((?:SN|S/N|Serial(?: number)?|UID) *:) *[^\r\n]*")
_NETWORK_ADDRESS = re.compile(
    rb"(?<![\w.])(?:\d{1,3}(?:\.\d{1,3}){3}|(?:[0-9A-Fa-f]{2}[:-]){5}[0-9A-Fa-f]{2})(?![\w.])"
)


@dataclass
class Transcript:
    """What a check sent and received, what it needs to run again, and what it made of the replies.

    ``levels`` holds the real and imaginary parts of the mean S-parameters of the first sweep.
    """

    analyser: AnalyserSettings = field(default_factory=lambda: AnalyserSettings(address=""))
    serial_port: bool = False
    calibration: HostCalibration | None = None
    unplugged: bool = False
    exchanges: list[Exchange] = field(default_factory=list)
    levels: list[float] = field(default_factory=list)


def save_transcript(path: PathLike, transcript: Transcript) -> None:
    """No address or path goes in, and serial numbers are taken out of the replies."""
    document = {
        "format": _FORMAT,
        "version": VERSION,
        "serial_port": transcript.serial_port,
        "analyser": analyser_keys(replace(transcript.analyser, address="", host_calibration=None)),
        "unplugged": transcript.unplugged,
        "levels": transcript.levels,
    }
    if transcript.calibration:
        document["calibration"] = calibration_document(transcript.calibration)
    heading = "".join(f" {json.dumps(key)}: {json.dumps(value)},\n" for key, value in document.items())
    rows = (json.dumps([_as_text(it.sent), _as_text(it.received)]) for it in _anonymous(transcript.exchanges))
    write_file(path, "{\n" + heading + ' "exchanges": [\n  ' + ",\n  ".join(rows) + "\n ]\n}\n")


def load_transcript(path: PathLike) -> Transcript:
    source = os.fspath(path)
    document = parse_json(read_text(path, max_bytes=MAX_BYTES), source)
    table = validate(_TranscriptTable, document, source, version=VERSION)
    return Transcript(
        analyser=replace(table.analyser.build(), address="", host_calibration=None),
        serial_port=table.serial_port,
        calibration=table.calibration.build() if table.calibration else None,
        unplugged=table.unplugged,
        exchanges=[Exchange(*pair) for pair in table.exchanges],
        levels=table.levels,
    )


def _anonymous(exchanges: list[Exchange]) -> list[Exchange]:
    """Only text is searched: a binary reply holds nothing but measurements."""
    identities = {
        line
        for exchange in exchanges
        if exchange.sent == b"*IDN?\n"
        for line in exchange.received.splitlines()
        if line.count(b",") >= 2 and not re.fullmatch(rb"[-+.,\dEe\[\] ]*", line)
    }
    serials = {identity.split(b",")[2].strip(b'" ') for identity in identities}

    def scrub(exchange: Exchange) -> bytes:
        text = exchange.received
        if exchange.sent == b"DEV:CONN?\n" and text.strip().lower() not in (b"", b"not connected"):
            return _REMOVED + b"\n"
        for identity in identities:
            maker, model, _, *rest = identity.split(b",")
            text = text.replace(identity, b",".join([maker, model, _REMOVED, *rest]))
        if sum(map(len, _TEXT.findall(text))) < _LEAST_TEXT_SHARE * len(text):
            return text
        for serial in serials:
            if len(serial) >= _SHORTEST_UNIQUE_SERIAL:
                text = re.sub(rb"(?<![\w.])%s(?![\w.])" % re.escape(serial), _REMOVED, text)
        if exchange.sent != b"*IDN?\n":  # a firmware's version can look like an address
            text = _NETWORK_ADDRESS.sub(_REMOVED, text)
        return _SERIAL_LINE.sub(rb"\1 " + _REMOVED, text)

    return [Exchange(exchange.sent, scrub(exchange)) for exchange in exchanges]


def _as_text(data: bytes) -> str:
    if _TEXT.fullmatch(data) and not data.startswith(_BINARY.encode()):
        return data.decode()
    return _BINARY + base64.b64encode(data).decode()


def _as_bytes(text: Any) -> bytes:
    if not isinstance(text, str) or not text.isascii():
        raise InputError("must be ASCII text")
    if not text.startswith(_BINARY):
        return text.encode()
    try:
        return base64.b64decode(text.removeprefix(_BINARY), validate=True)
    except binascii.Error:
        raise InputError("is not valid base64") from None


_Bytes = Annotated[bytes, BeforeValidator(_as_bytes)]


class _TranscriptTable(Table):
    format: Literal["filter-station transcript"]
    serial_port: bool
    analyser: AnalyserTable
    calibration: CalibrationTable | None = None
    unplugged: bool = False
    levels: list[float]
    exchanges: list[tuple[_Bytes, _Bytes]] = Field(max_length=1_000_000)
