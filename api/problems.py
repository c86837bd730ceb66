"""Every error as an RFC 9457 problem document."""

import json
import math
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from broker import FilterError, MessageError
from broker.service.errors import (
    Conflict,
    Forbidden,
    Invalid,
    NotFound,
    Overloaded,
    Revoked,
    ServiceError,
    Throttled,
)
from broker.transport.log import LogError, TooLarge, TopicRefused

MEDIA_TYPE = "application/problem+json"
# In the scope of a request that was refused for load. There may be a flood of those.
THROTTLED = "throttled"

# The first kind that an error is of gives its status.
_STATUSES: dict[type[Exception], int] = {
    Invalid: 422,
    FilterError: 422,
    NotFound: 404,
    Conflict: 409,
    Revoked: 401,
    Forbidden: 403,
    Overloaded: 503,
    Throttled: 429,
    MessageError: 400,
    TooLarge: 413,
    TopicRefused: 403,
    LogError: 503,
}


class ProblemDocument(BaseModel):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    detail: str = Field(description="One line that names the cause.")
    field: str | None = Field(None, description="The field or parameter at fault.")
    position: int | None = Field(None, description="The character of the filter at fault, from 0.")
    index: int | None = Field(None, description="The item of a bulk call at fault, from 0.")
    published: int | None = Field(None, description="Messages stored before a split failed.")


class Problem(Exception):
    def __init__(
        self, status: int, detail: str, headers: Mapping[str, str] | None = None, **members: object
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.headers = headers
        self.members = {name: value for name, value in members.items() if value is not None}

    def response(self) -> Response:
        document = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": self.detail,
            **self.members,
        }
        # The detail may quote half a surrogate pair, which no strict JSON reader would take.
        body = json.dumps(document, ensure_ascii=False).encode(errors="replace")
        return Response(body, self.status, self.headers, MEDIA_TYPE)


REFUSALS: tuple[type[Exception], ...] = (Problem, *_STATUSES)


def problem_of(error: Exception) -> Problem:
    """For one of REFUSALS."""
    if isinstance(error, Problem):
        return error
    status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
    if isinstance(error, Throttled):
        # A client that is turned away should not keep a connection from those that are not.
        headers = {"Retry-After": str(math.ceil(error.retry_after) or 1), "Connection": "close"}
        return Problem(status, str(error), headers)
    if isinstance(error, Revoked):
        return unauthorised(str(error))
    if isinstance(error, ServiceError):
        item = "" if error.index is None else f"item {error.index}: "
        return Problem(
            status, item + str(error), field=error.field, position=error.position, index=error.index
        )
    if isinstance(error, FilterError):
        return Problem(status, str(error), field="xpath", position=error.position)
    return Problem(status, str(error), {"Retry-After": "1"} if status == 503 else None)


def invalid(fault: Mapping[str, Any], index: int | None = None) -> Problem:
    """For one of pydantic's errors."""
    field = ".".join(str(part)[:100] for part in fault["loc"])
    reason = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        reason = "there is no such field"
    elif fault["type"] in {"model_type", "model_attributes_type"}:
        reason = "a JSON object is expected"
    elif fault["type"] == "missing":
        reason = "this is required" if field else "the request needs a JSON body"
    where = ([] if index is None else [f"item {index}"]) + ([field] if field else [])
    detail = ": ".join([*where, reason[0].lower() + reason[1:]])
    return Problem(422, detail, field=field or None, index=index)


def unauthorised(detail: str) -> Problem:
    return Problem(401, detail, {"WWW-Authenticate": 'Bearer realm="xpush"'})


def not_json(reason: object) -> Problem:
    return Problem(400, f"the body is not JSON: {reason}")


def _invalid_request(error: RequestValidationError) -> Problem:
    fault = error.errors()[0]
    if fault["type"] == "json_invalid":
        return not_json(f"{fault['ctx']['error']} at character {fault['loc'][1] + 1}")
    if isinstance(error.body, bytes):
        return Problem(415, "send the body as JSON, with 'Content-Type: application/json'")
    return invalid({**fault, "loc": fault["loc"][1:]})


async def _respond(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = _invalid_request(error)
    elif isinstance(error, Throttled):
        request.scope[THROTTLED] = True
    elif isinstance(error, ClientDisconnect):
        error = Problem(400, "the connection closed before the body ended")
    elif isinstance(error, HTTPException):
        # FastAPI wraps whatever is raised while it reads a body.
        if isinstance(error.__cause__, REFUSALS):
            return problem_of(error.__cause__).response()
        error = Problem(error.status_code, error.detail, error.headers)
    return problem_of(error).response()


async def _internal_error(request: Request, error: Exception) -> Response:
    return Problem(500, "the broker failed to answer, and its log says why").response()


def answer_with_problems(app: FastAPI) -> None:
    for kind in (RequestValidationError, ClientDisconnect, HTTPException, *REFUSALS):
        app.add_exception_handler(kind, _respond)
    app.add_exception_handler(Exception, _internal_error)
