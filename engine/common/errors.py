"""Errors that an operator may see. Each names its cause and, in the hint, its remedy."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple


class Reason(NamedTuple):
    """Why something waits, lags or has failed: a code for programs, and a sentence for people."""

    code: str
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Detail:
    """One mistake in a request or a file, in parts, so that a program need not read the message."""

    key: str  # dotted, such as indexer.lag.softWarnSeconds
    problem: str  # completes a sentence that starts with the key
    hint: str = ""
    code: str = "invalid"  # or "unset_variable", or "exceeds"
    subject: str = ""  # the variable that is not set, or the key that must not be exceeded


class DeskError(Exception):
    """A failure with a stable code, an HTTP status and a next step."""

    code = "failed"
    status = 500

    def __init__(
        self,
        message: str,
        hint: str = "",
        *,
        code: str | None = None,
        status: int | None = None,
        details: Iterable[Detail] = (),
        template: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint
        self.code = code or self.code
        self.status = status or self.status
        self.details = tuple(details)
        self.template = template  # of an index that would answer a refused search

    def __str__(self) -> str:
        return f"{self.message} {self.hint}".strip()

    @property
    def reason(self) -> Reason:
        return Reason(self.code, str(self))


class BadRequest(DeskError):
    code = "bad_request"
    status = 400


class ConfigError(BadRequest):
    code = "bad_configuration"


class Forbidden(DeskError):
    code = "read_only"
    status = 403


class NotFound(DeskError):
    code = "not_found"
    status = 404


class Conflict(DeskError):
    code = "conflict"
    status = 409


class Unavailable(DeskError):
    code = "unavailable"
    status = 503


class TimedOut(DeskError):
    code = "timeout"
    status = 504


class NewerFormat(ConfigError):
    code = "newer_format"


def require_format(what: str, found: int, supported: int) -> None:
    """Refuse a store that a later release wrote, before anything in it is changed."""
    if found > supported:
        raise NewerFormat(
            f"{what} has format version {found}, and this release reads up to {supported}.",
            "Upgrade IndexDesk. Nothing was changed.",
        )


def suggest(word: str, choices: Iterable[str]) -> str:
    """A hint that names the nearest valid spelling, or else the choices."""
    by_lower = {choice.lower(): choice for choice in choices}
    if near := get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[near[0]]}'?"
    return f"Choose from: {', '.join(sorted(by_lower.values())[:20])}." if by_lower else ""
