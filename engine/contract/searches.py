"""Searches that were asked of both the serving and a held generation."""

from typing import Annotated, Any

from pydantic import Field, StrictBool

from engine.common.validation import Input
from engine.contract.base import OMITTED, Answer, Bson

MAX_COMPARED = 20


class CompareRequest(Input):
    # Each as the body of `POST /v1/search`. The job supplies `index`, and `database` if it has one.
    searches: tuple[dict[str, Any], ...] = Field(min_length=1, max_length=MAX_COMPARED)
    documents: StrictBool = False  # add `document` to each ref


class SearchOutcome(Answer):
    """One generation's answer, as `POST /v1/search` would give it, or why it has none."""

    answer: Annotated[dict[str, Any] | None, OMITTED] = None
    error: Annotated[str | None, OMITTED] = None


class ComparedSearch(Answer):
    search: Bson
    changed: bool
    exact: bool = True  # false if so much matches in no order that only totals were compared
    serving: SearchOutcome
    held: SearchOutcome


class SearchComparison(Answer):
    compared: int
    changed: int
    # The changed ones come first. They hold what users typed, so only an operator gets them.
    examples: list[ComparedSearch] = Field(default_factory=list)
