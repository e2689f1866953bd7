"""Warns of a template that cannot do what its author meant, for `check` and for the editor."""

from collections.abc import Sequence

from engine.config.template import Definition
from engine.query.advice.fields import about_fields
from engine.query.advice.filters import about_filter
from engine.query.advice.sample import Advice, Sample
from engine.source.client import Client


def advice_on(client: Client, definition: Definition, collections: Sequence[str]) -> list[Advice]:
    """Judged on documents from the first few of these collections."""
    sample = Sample(client, definition, collections)
    found = [*about_filter(definition, sample), *about_fields(definition.template, sample)]
    return list(dict.fromkeys(found))
