"""The keys of a routing template."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from engine.config.template import MAX_FIELDS, FieldPath, NamedField, Template, distinct


class RoutingTemplate(Template):
    has_refs = False

    fields: Annotated[
        tuple[NamedField, ...], Field(min_length=1, max_length=MAX_FIELDS), AfterValidator(distinct)
    ]
    partition_by: FieldPath | None = None

    def indexed_fields(self) -> tuple[str, ...]:
        return (*(each.field for each in self.fields), *filter(None, [self.partition_by]))

    def layout(self) -> Any:
        return [[each.field for each in self.fields], self.partition_by]
