"""The part of a build's step that a worker process does: from scanned BSON to sorted files."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from engine.config.template import Template
from engine.shards.documents import Documents, Draft, blank_ledger, scanned
from engine.source.scan import Page
from engine.storage.rocks import write_files


class Prepared(NamedTuple):
    """A draft that holds if the generation has no document from `first` to `last` yet."""

    draft: Draft
    first: bytes
    last: bytes


def documents_in(pages: Iterable[Page]) -> Documents:
    documents: Documents = {}
    for page in pages:
        documents |= scanned(page.place.collection, page.documents)
    return documents


def prepare(template: Template, pages: Iterable[Page], folder: Path) -> Prepared | None:
    """None if the entries of these documents are too many to hold at once."""
    documents = documents_in(pages)
    draft = blank_ledger(template).draft(documents)
    if draft.taken < len(documents):
        return None
    draft.batch.files = write_files(draft.batch.writes, folder)
    draft.batch.writes = {}
    return Prepared(draft, min(documents), max(documents))
