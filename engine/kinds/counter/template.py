"""The keys of a counter template."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_serializer, model_validator

from engine.common.validation import Input
from engine.config.template import MAX_FIELDS, FieldPath, Name, NamedField, Template, distinct
from engine.config.units import Duration
from engine.kinds.counter.buckets import Unit, zone_of


class Measure(Input):
    """With neither key, it counts documents."""

    size: FieldPath | None = None
    sum: FieldPath | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_of_three(cls, given: object) -> object:
        if given == "count":
            return {}
        if not isinstance(given, dict) or len(given) != 1:
            raise ValueError("must be `count`, { size: FIELD } or { sum: FIELD }")
        return given

    @model_validator(mode="after")
    def _names_a_field(self) -> Self:
        if self.model_fields_set and not self.field:
            raise ValueError("must name a field")
        return self

    @model_serializer
    def _as_written(self) -> str | dict[str, str]:
        return {"size" if self.size else "sum": self.field} if self.field else "count"

    @property
    def field(self) -> str | None:
        return self.size or self.sum


class GroupField(NamedField):
    """A field to group by. With `bucket`, its date counts under the start of that span."""

    bucket: Unit | None = None
    timezone: str = "UTC"

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        zone_of(name)
        return name

    @model_validator(mode="after")
    def _zone_needs_a_bucket(self) -> Self:
        if "timezone" in self.model_fields_set and not self.bucket:
            raise ValueError("must have a `bucket` to go with its `timezone`")
        return self

    @model_serializer
    def _as_written(self) -> str | dict[str, str]:
        if not self.bucket:
            return self.field
        zone = {"timezone": self.timezone} if "timezone" in self.model_fields_set else {}
        return {"field": self.field, "bucket": self.bucket, **zone}

    def layout(self) -> str | list[str]:
        return [self.field, self.bucket, self.timezone] if self.bucket else self.field


class Level(Input):
    name: Name
    by: Annotated[tuple[GroupField, ...], Field(max_length=MAX_FIELDS), AfterValidator(distinct)]
    strategy: Literal["incremental", "bulk"] = "incremental"
    # A bulk level is published once it has had no change for this long, or has waited the longest.
    quiet_for: Duration = Field(2.0, gt=0)
    longest_interval: Duration = Field(60.0, gt=0)

    @property
    def fields(self) -> list[str]:
        return [each.field for each in self.by]


class CounterTemplate(Template):
    has_refs = False

    measures: dict[Name, Measure] = Field(min_length=1, max_length=64)
    levels: tuple[Level, ...] = Field(min_length=1, max_length=255)

    @field_validator("levels")
    @classmethod
    def _distinct(cls, levels: tuple[Level, ...]) -> tuple[Level, ...]:
        if len({level.name for level in levels}) < len(levels):
            raise ValueError("has two levels of one name")
        return levels

    def indexed_fields(self) -> tuple[str, ...]:
        measured = filter(None, (measure.field for measure in self.measures.values()))
        return (*measured, *(field for level in self.levels for field in level.fields))

    def layout(self) -> Any:
        measures = [[name, each.size, each.sum] for name, each in self.measures.items()]
        return [
            measures,
            [[level.name, [each.layout() for each in level.by]] for level in self.levels],
        ]
