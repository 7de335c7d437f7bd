"""Errors as HTTP answers: a status, and one sentence under the key ``error``."""

import logging
from collections.abc import Mapping

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from station.bench import BenchBusyError
from station.errors import BenchError, InputError, StationError
from station.files.schema import explain_problem
from station.records import NotFoundError


class Problem(BaseModel):
    """Why a request was refused, and what to do about it."""

    error: str


# Spelt out, since a refusal is JSON even where the answer would have been a file or a stream.
REFUSAL = {
    "description": "Refused.",
    "content": {"application/json": {"schema": Problem.model_json_schema()}},
}


class ConflictError(InputError):
    """The request was right a moment ago, or will be in a moment."""


class OverloadedError(BenchError):
    """Every worker is taken."""


_STATUS: Mapping[type[StationError], int] = {
    NotFoundError: 404,
    ConflictError: 409,
    BenchBusyError: 409,
    OverloadedError: 429,
    BenchError: 503,
    StationError: 422,
}


def problem(status: int, message: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    return JSONResponse(Problem(error=message).model_dump(), status, headers)


def explain(error: Exception) -> str:
    """The sentence for an error in the background. One that we did not foresee is also logged."""
    if isinstance(error, StationError):
        return str(error)
    logging.getLogger(__name__).error("internal fault", exc_info=error)
    return _internal_fault(error)


def answer_errors(app: FastAPI) -> None:
    # Coroutines, so that a refusal never waits for a free thread.
    @app.exception_handler(StationError)
    async def station_error(_: Request, error: StationError) -> JSONResponse:
        return problem(next(_STATUS[kind] for kind in type(error).__mro__ if kind in _STATUS), str(error))

    @app.exception_handler(HTTPException)
    async def http_error(_: Request, error: HTTPException) -> JSONResponse:
        return problem(error.status_code, error.detail, error.headers)

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: RequestValidationError) -> JSONResponse:
        first = error.errors()[0]
        if first["type"] == "json_invalid":
            return problem(422, "the request is not valid JSON")
        if first["type"] == "extra_forbidden":
            return problem(422, f"the request takes no {first['loc'][-1]!r:.80}; see /openapi.json")
        return problem(422, explain_problem(first | {"loc": first["loc"][1:] or ["the request"]}))

    @app.exception_handler(Exception)
    async def fault(_: Request, error: Exception) -> JSONResponse:
        return problem(500, _internal_fault(error))


def _internal_fault(error: Exception) -> str:
    return f"internal fault ({type(error).__name__}); report it, with what 'station serve' printed"
