"""What every template has, whatever its kind."""

import hashlib
import json
import re
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from engine.common.validation import Input
from engine.config.databases import DatabaseName
from engine.config.filter import Filter, matcher_of
from engine.config.pattern import Pattern, compile_pattern
from engine.config.units import Schedule
from engine.values import paths
from engine.values.matching import Matcher

DELETED_FIELD = "deleted"
MAX_FIELDS = 16

_SPELLINGS = {"1": "asc", "ascending": "asc", "-1": "desc", "descending": "desc"}


def _name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,63}", name):
        raise ValueError("must be 1 to 64 English letters, digits, _ or -")
    return name


def _pattern(text: str) -> str:
    compile_pattern(text)
    return text


def _field_path(dotted: str) -> str:
    if not paths.is_path(dotted):
        raise ValueError(
            "must be a field name or dotted path; no part may be empty or start with $, "
            "except a DBRef's $ref, $id and $db"
        )
    return dotted


Name = Annotated[str, AfterValidator(_name)]
FieldPath = Annotated[str, AfterValidator(_field_path)]


class NamedField(Input):
    field: FieldPath

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, given: object) -> object:
        return {"field": given} if isinstance(given, str) else given

    @property
    def path(self) -> paths.Path:
        return paths.parse(self.field)


def _direction(value: object) -> str:
    word = str(value).strip().lower()
    return _SPELLINGS.get(word, word)


class SortField(NamedField):
    order: Annotated[Literal["asc", "desc"], BeforeValidator(_direction)] = "asc"

    @property
    def descending(self) -> bool:
        return self.order == "desc"


def distinct(items: tuple[Any, ...]) -> tuple[Any, ...]:
    """Refuse a list of fields, or of their names, that has one twice."""
    if len({getattr(each, "field", each) for each in items}) < len(items):
        raise ValueError("names a field twice")
    return items


class Template(Input):
    name: Name
    kind: str = "ordered"
    collection_pattern: Annotated[str, AfterValidator(_pattern)]
    database: DatabaseName | None = None
    include_deleted: bool = True
    reconcile_every: Schedule | None = None
    filter: Filter | None = None
    # What the read-only token may fetch, highlight or count by, with all that lies below it.
    fetchable: Annotated[tuple[FieldPath, ...], Field(max_length=64), AfterValidator(distinct)] = ()

    has_refs: ClassVar[bool] = True  # its answers name documents

    @field_validator("fetchable")
    @classmethod
    def _fetchable_needs_refs(cls, fields: tuple[str, ...]) -> tuple[str, ...]:
        if fields and not cls.has_refs:
            raise ValueError("is only for kinds whose answers name documents")
        return fields

    @property
    def matcher(self) -> Matcher | None:
        return matcher_of(self.filter) if self.filter else None

    @abstractmethod
    def indexed_fields(self) -> tuple[str, ...]:
        """The paths that this kind reads from a document."""

    @abstractmethod
    def layout(self) -> Any:
        """The kind's own keys that decide what is stored, as JSON. A change means a rebuild."""

    @property
    def in_memory(self) -> bool:
        return False

    @property
    def entry_limit(self) -> int | None:
        return None

    def as_written(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_unset=True)

    @property
    def pattern(self) -> Pattern:
        return compile_pattern(self.collection_pattern)


@dataclass(frozen=True)
class Definition:
    """One template in one database: what a shard holds."""

    database: str
    template: Template

    @property
    def name(self) -> str:
        return self.template.name

    @property
    def label(self) -> str:
        return f"{self.database}.{self.name}"

    @cached_property
    def fields(self) -> tuple[str, ...]:
        """Every path that must be copied from the source."""
        extra = () if self.template.include_deleted else (DELETED_FIELD,)
        filtered = self.matcher.fields if self.matcher else ()
        return tuple(sorted({*self.template.indexed_fields(), *extra, *filtered}))

    @cached_property
    def matcher(self) -> Matcher | None:
        return self.template.matcher

    @cached_property
    def paths(self) -> tuple[paths.Path, ...]:
        return tuple(map(paths.parse, self.fields))

    @cached_property
    def names(self) -> frozenset[str]:
        """The top-level fields that MongoDB is asked for."""
        return frozenset(path[0].decode() for path in self.paths)

    @cached_property
    def coverage_key(self) -> str:
        """Names what the buffer must record for this shard to follow it."""
        return _digest(self.database, self.template.pattern.shape, self.fields)

    @cached_property
    def fingerprint(self) -> str:
        """Names what the shard stores. Stored, so its ingredients never change."""
        template = self.template
        filter_ = [self.matcher.query.hex()] if self.matcher else []
        return _digest(
            self.coverage_key, template.kind, template.include_deleted, template.layout(), *filter_
        )

    def covers(self, database: str, collection: str) -> bool:
        return database == self.database and self.template.pattern.matches(collection)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]
