"""The keys of a text template."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from engine.common.validation import Input
from engine.config.template import MAX_FIELDS, FieldPath, distinct
from engine.config.units import Duration
from engine.kinds.words import WordField, WordsTemplate


class CommitEvery(Input):
    documents: int = Field(1000, ge=1)
    interval: Duration = Field(2.0, gt=0)


class TextField(WordField):
    weight: Annotated[float, Field(gt=0, le=100_000)] | None = None


class TextTemplate(WordsTemplate):
    fields: Annotated[
        tuple[TextField, ...], Field(min_length=1, max_length=MAX_FIELDS), AfterValidator(distinct)
    ]
    filter_fields: Annotated[
        tuple[FieldPath, ...], Field(max_length=MAX_FIELDS), AfterValidator(distinct)
    ] = ()
    commit_every: CommitEvery = CommitEvery()

    @property
    def per_field(self) -> bool:
        """Whether each field's words are kept apart. Otherwise all share one Tantivy field."""
        weighted = any(each.weight is not None for each in self.fields)
        return weighted or bool(self.filter_fields) or self.analyzer != "simple"

    @property
    def searched(self) -> list[str]:
        """The fields whose words are indexed, in the order that numbers them."""
        return sorted(each.field for each in self.fields)

    @property
    def filtered(self) -> list[str]:
        """`filterFields`, in the order that numbers them."""
        return sorted(self.filter_fields)

    def indexed_fields(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*super().indexed_fields(), *self.filter_fields)))

    def layout(self) -> Any:
        """Weights are applied by each search, so they are no part of it."""
        shared = super().layout()
        return [shared, self.searched, self.filtered] if self.per_field else shared
