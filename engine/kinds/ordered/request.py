"""The body of an ordered search."""

from functools import cached_property
from typing import Any, Literal

from bson.errors import BSONError
from pydantic import Field

from engine.config.template import FieldPath
from engine.errors import BadRequest
from engine.kinds.ordered.template import MAX_FIELDS, SortField
from engine.validation import Input
from engine.values import raw
from engine.values.raw import Value

MAX_LIMIT = 10_000
MAX_FILTERS = 32


class Filter(Input):
    field: FieldPath
    op: Literal["eq", "gt", "gte", "lt", "lte", "prefix"] = "eq"
    value: Any

    @cached_property
    def raw_value(self) -> Value:
        try:
            value = raw.from_python(self.value)
        except (BSONError, OverflowError, ValueError) as error:
            raise self._refusal(f"cannot be stored in MongoDB ({error})", "Correct it.") from None
        if self.op == "prefix" and value[0] != raw.STRING:
            raise self._refusal("must be a string for `prefix`", "Use gte and lt for other types.")
        if self.op != "eq" and value[0] == raw.REGEX:
            raise self._refusal("is a regular expression, which has no range", "Use `prefix`.")
        return value

    def _refusal(self, problem: str, hint: str) -> BadRequest:
        return BadRequest(f"The value of the filter on '{self.field}' {problem}.", hint)


class OrderedRequest(Input):
    database: str
    collection: str = Field(min_length=1, max_length=255, pattern=r"^[^$\x00]+$")
    index: str | None = None
    filters: tuple[Filter, ...] = Field((), max_length=MAX_FILTERS)
    order_by: tuple[SortField, ...] = Field((), max_length=MAX_FIELDS + 1)
    limit: int = Field(100, ge=1, le=MAX_LIMIT)
    start_after: str | None = None
