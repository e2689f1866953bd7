"""Reading and editing templates and settings, and what the source offers to a template."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, StrictBool

from engine.common import extjson
from engine.common.validation import Input
from engine.contract.base import OMITTED, Answer, Bson


def _with_written_filter(template: dict[str, Any]) -> dict[str, Any]:
    """A request's values are BSON, and the file has them as Extended JSON."""
    return {key: extjson.plain(each) if key == "filter" else each for key, each in template.items()}


class TemplateRequest(Input):
    template: Annotated[dict[str, Any], AfterValidator(_with_written_filter)]
    replaces: str | None = None
    database: str | None = None
    hold: StrictBool = False  # build the edit, and wait for a swap


class TemplateView(Answer):
    database: str
    template: dict[str, Any]  # as the file has it


class TemplateList(Answer):
    templates: list[TemplateView]


class DocumentOutcome(Answer):
    """What a template makes of one document: its entries, or why it would be a dead letter."""

    id: Bson
    entries: Annotated[list[Bson] | None, OMITTED] = None
    dead_letter: Annotated[str | None, OMITTED] = None
    filtered: Annotated[bool | None, OMITTED] = None  # true if the filter leaves it out


class TemplatePreview(Answer):
    collections: int
    documents: int
    database: str
    samples: list[DocumentOutcome]
    yaml: str
    rebuilds: bool
    removes: list[str] = Field(default_factory=list)
    publish_bytes: int | None = None
    oplog_share: float | None = None
    warnings: list[str] = Field(default_factory=list)


class CollectionView(Answer):
    database: str
    name: str
    obstacle: str | None  # why it cannot be indexed


class CollectionList(Answer):
    collections: list[CollectionView]


class FieldView(Answer):
    field: str
    types: list[str]
    share: float  # of the sampled documents that have it
    example: str
    values: list[Bson] = Field(default_factory=list)  # its commonest short values in the sample


class FieldList(Answer):
    sampled: int
    fields: list[FieldView]


class EditableSettings(Answer):
    """The keys of indexdesk.yaml that the API may change. A patch gives any of them, or null.

    Connections, tokens and paths are changed in the file alone: the API is no way to a new server.
    """

    environment: str | None = None
    read_only: bool | None = None
    rebuild: dict[str, Any] | None = None
    lag: dict[str, Any] | None = None
    cleaner: dict[str, Any] | None = None
    maintenance: dict[str, Any] | None = None
    buffer: dict[str, Any] | None = None
    publish: dict[str, Any] | None = None
