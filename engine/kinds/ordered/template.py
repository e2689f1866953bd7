"""The keys of an ordered template."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from engine.config.template import FieldPath, Template
from engine.validation import Input
from engine.values import paths

MAX_FIELDS = 16

_SPELLINGS = {"1": "asc", "ascending": "asc", "-1": "desc", "descending": "desc"}


def _direction(value: object) -> str:
    word = str(value).strip().lower()
    return _SPELLINGS.get(word, word)


class SortField(Input):
    field: FieldPath
    order: Annotated[Literal["asc", "desc"], BeforeValidator(_direction)] = "asc"

    @property
    def descending(self) -> bool:
        return self.order == "desc"

    @property
    def path(self) -> paths.Path:
        return paths.parse(self.field)


class OrderedTemplate(Template):
    fields: tuple[SortField, ...] = Field(min_length=1, max_length=MAX_FIELDS)
    backend: Literal["rocksdb", "memory"] = "rocksdb"
    max_entries: int = Field(1_000_000, ge=1)

    @field_validator("fields")
    @classmethod
    def _distinct(cls, fields: tuple[SortField, ...]) -> tuple[SortField, ...]:
        if len({each.field for each in fields}) < len(fields):
            raise ValueError("names a field twice")
        return fields

    def indexed_fields(self) -> tuple[str, ...]:
        return tuple(each.field for each in self.fields)

    def layout(self) -> Any:
        return [self.backend, [[each.field, each.order] for each in self.fields]]

    @property
    def in_memory(self) -> bool:
        return self.backend == "memory"

    @property
    def entry_limit(self) -> int | None:
        return self.max_entries if self.in_memory else None
