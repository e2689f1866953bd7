"""The keys of a counter template."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_serializer, model_validator

from engine.common.validation import Input
from engine.config.template import MAX_FIELDS, FieldPath, Name, Template, distinct
from engine.config.units import Duration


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


class Level(Input):
    name: Name
    by: Annotated[tuple[FieldPath, ...], Field(max_length=MAX_FIELDS), AfterValidator(distinct)]
    strategy: Literal["incremental", "bulk"] = "incremental"
    # A bulk level is published once it has had no change for this long, or has waited the longest.
    quiet_for: Duration = Field(2.0, gt=0)
    longest_interval: Duration = Field(60.0, gt=0)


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
        return (*measured, *(field for level in self.levels for field in level.by))

    def layout(self) -> Any:
        measures = [[name, each.size, each.sum] for name, each in self.measures.items()]
        return [measures, [[level.name, level.by] for level in self.levels]]
