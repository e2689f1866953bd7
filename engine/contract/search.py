"""The request and the answer of `POST /v1/search`, for each kind."""

from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import MISSING, Field, StrictBool

from engine.common.errors import BadRequest
from engine.common.validation import Input
from engine.config.template import MAX_FIELDS, FieldPath, SortField
from engine.contract.base import OMITTED, Answer, Bson, CollectionName
from engine.contract.raw_refs import Refs
from engine.values import raw
from engine.values.raw import Value

MAX_LIMIT = 10_000
MAX_FILTERS = 32
MAX_IN = 1000  # values of one `in`
MAX_FACETS = 8

Limit = Annotated[int, Field(ge=1, le=MAX_LIMIT)]
# True for whole documents, or the fields to read.
Fetch = StrictBool | Annotated[tuple[FieldPath, ...], Field(max_length=64)]


class SearchAnswer(Answer):
    """What the answers of all kinds have."""

    index: str
    dead_letters: Annotated[int | None, OMITTED] = None  # documents that the index leaves out
    notes: Annotated[list[str] | None, OMITTED] = None  # if the request may not mean what it says


class Ref(Answer):
    """A document that a search has found."""

    id: Bson
    document: Bson = MISSING  # only with `fetch`; None if it has gone


class Filter(Input):
    field: FieldPath
    op: Literal["eq", "gt", "gte", "lt", "lte", "prefix", "in"] = "eq"
    value: Any

    @cached_property
    def raw_value(self) -> Value:
        value = raw.from_request(self.value, f"The value of the filter on '{self.field}'")
        if self.op == "prefix" and value[0] != raw.STRING:
            raise self._refusal("must be a string for `prefix`", "Use gte and lt for other types.")
        if self.op == "in" and (value[0] != raw.ARRAY or len(self.value) > MAX_IN):
            raise self._refusal(f"must be a list of at most {MAX_IN:,} for `in`", "Correct it.")
        if self.op != "eq" and value[0] == raw.REGEX:
            raise self._refusal("is a regular expression, which has no range", "Use `prefix`.")
        return value

    def _refusal(self, problem: str, hint: str) -> BadRequest:
        return BadRequest(f"The value of the filter on '{self.field}' {problem}.", hint)


class OrderedRequest(Input):
    database: str
    collection: CollectionName
    index: str | None = None
    filters: tuple[Filter, ...] = Field((), max_length=MAX_FILTERS)
    order_by: tuple[SortField, ...] = Field((), max_length=MAX_FIELDS + 1)
    limit: Limit = 100
    start_after: str | None = None
    count: StrictBool = False
    fetch: Fetch = False


class OrderedRef(Ref):
    order_key: str  # as `startAfter`, it gives the documents after this one


class OrderedAnswer(SearchAnswer):
    refs: Refs[OrderedRef]
    next: str | None
    served_by: Literal["index", "fallback"]
    reason: Annotated[str | None, OMITTED] = None  # why the fallback answered
    total: Annotated[int | None, OMITTED] = None  # with `count`, over all pages


class WordsRequest(Input):
    """For a terms index, and the start of one for a text index."""

    database: str
    index: str
    collection: CollectionName | None = None
    query: str = Field(max_length=4096)
    limit: Limit = 100
    start_after: str | None = None
    fetch: Fetch = False


class TermsAnswer(SearchAnswer):
    refs: Refs[Ref]
    total: int
    next: str | None = None


class TextRequest(WordsRequest):
    query: str = Field("", max_length=4096)  # may be left out with filters, an order or facets
    syntax: Literal["simple", "advanced"] = "simple"
    filters: tuple[Filter, ...] = Field((), max_length=MAX_FILTERS)
    order_by: tuple[SortField, ...] = Field((), max_length=MAX_FIELDS + 1)
    facets: tuple[FieldPath, ...] = Field((), max_length=MAX_FACETS)
    highlight: StrictBool = False


class Highlight(Answer):
    """A passage of a field in plain text, and where the matches start and stop in it."""

    field: str
    text: str
    ranges: list[tuple[int, int]]  # in code points


class ScoredRef(Ref):
    score: float
    highlights: Annotated[list[Highlight] | None, OMITTED] = None


class FacetCount(Answer):
    value: Bson
    count: int


class TextAnswer(SearchAnswer):
    refs: Refs[ScoredRef]
    total: int
    next: str | None = None
    facets: Annotated[dict[str, list[FacetCount]] | None, OMITTED] = None


class GroupListing(Input):
    by: str | None = None  # a measure, largest first; without one, in key order
    limit: Limit = 100
    start_after: str | None = None


class CounterRequest(Input):
    database: str
    index: str
    level: str
    key: dict[str, Any] = Field(default_factory=dict)
    list: GroupListing | None = None


class Group(Answer):
    key: dict[str, Bson]
    values: dict[str, Bson]


class GroupsAnswer(SearchAnswer):
    groups: list[Group]
    next: str | None


class CounterAnswer(SearchAnswer):
    values: dict[str, Bson]
    strategy: Literal["incremental", "bulk"]
    published_age_seconds: float | None


class RoutingRequest(Input):
    database: str
    index: str
    key: tuple[Any, ...] | None = None
    partition: Any = None  # in place of `key`, to list the keys that it holds
    limit: Limit = 100
    start_after: str | None = None


class KeysAnswer(SearchAnswer):
    keys: list[list[Bson]]
    next: str | None


class RoutingAnswer(SearchAnswer):
    partitions: list[Bson]
    behind: bool
    pending: list[Bson]  # partitions with buffered changes, which `partitions` includes
    complete: bool  # false if there may be changes that the engine has not seen
