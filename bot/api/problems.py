"""Errors as RFC 9457 problem documents, each with a stable code."""

import logging
from collections.abc import Mapping
from http import HTTPStatus

from aiohttp import web
from pydantic import BaseModel, ValidationError

from bot.ledger.clock_skew import ClockInDoubt
from bot.ledger.request import NotFound
from bot.limits.account import Refused
from bot.values.validation import describe
from storage.engine.database import StorageError

_FAULTS_SHOWN = 5
_LONGEST_DETAIL = 1000
_ROUTER_FAULTS = {
    404: ("not_found", "there is no such route"),
    405: ("method_not_allowed", "this route does not take this method"),
    413: ("too_large", "the request is too large"),
}

log = logging.getLogger(__name__)


class ProblemDocument(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    code: str
    detail: str


class Problem(Exception):
    def __init__(
        self, status: int, code: str, detail: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.detail = detail[:_LONGEST_DETAIL].encode(errors="replace").decode()
        self.headers = dict(headers or {})

    @classmethod
    def of(cls, error: Exception) -> "Problem":
        match error:
            case Problem():
                return error
            case ClockInDoubt():
                return cls(503, error.code, error.detail, {"Retry-After": "10"})
            case Refused():
                return cls(404 if isinstance(error, NotFound) else 409, error.code, error.detail)
            case ValidationError():
                return malformed("; ".join(describe(error)[:_FAULTS_SHOWN]))
            case StorageError():
                detail = "the database is unavailable or busy; send the same request again"
                return cls(503, "unavailable", detail, {"Retry-After": "1"})
            case web.HTTPException():
                code, detail = _ROUTER_FAULTS.get(error.status, ("bad_request", error.reason))
                allow = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
                return cls(error.status, code, detail, allow)
        log.error("A request failed", exc_info=error)
        return cls(500, "internal_error", "the request failed; the service's log tells why")

    def response(self) -> web.Response:
        title = HTTPStatus(self.status).phrase
        document = ProblemDocument(
            title=title, status=self.status, code=self.code, detail=self.detail
        )
        return web.Response(
            body=document.model_dump_json().encode(),
            status=self.status,
            headers=self.headers,
            content_type="application/problem+json",
        )


def malformed(detail: str) -> Problem:
    return Problem(422, "malformed", detail)
