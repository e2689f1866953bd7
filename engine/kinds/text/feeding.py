"""Hands edits to a Tantivy writer."""

import zlib
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, Final

from tantivy import Document, IndexWriter

from engine.concurrency.turns import let_others_run
from engine.kinds.base import collection_name
from engine.kinds.text.schema import Layout
from engine.values.raw import Value

SHELVES: Final = 256  # Tantivy lists documents only by searching, so they go a shelf at a time

# A collection key, an `_id`, its texts as `Layout.prepared` gives them or none if it has gone, and
# whether the index may hold it already.
Edit = tuple[bytes, Value, Sequence[Any], bool]


def document_key(collection: bytes, id_: Value) -> str:
    key = collection + id_
    return (key if len(key) <= 64 else blake2b(key).digest() + b"#").hex()


def feed(writer: IndexWriter, layout: Layout, edits: Sequence[Edit]) -> None:
    last, name, fill = b"", "", layout.fill
    for collection, id_, texts, known in edits:
        key = document_key(collection, id_)
        if known:
            let_others_run()
            writer.delete_documents_by_term("key", key)
        if texts:
            if collection != last:
                last, name = collection, collection_name(collection)
            document = Document()
            document.add_text("key", key)
            document.add_text("collection", name)
            document.add_unsigned("shelf", zlib.crc32(id_) % SHELVES)
            check = fill(document, texts)
            document.add_bytes("stored", check.to_bytes(4, "big") + collection + id_)
            writer.add_document(document)
