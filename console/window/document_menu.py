"""What the menu of a row offers if the row stands for a document."""

import re
from collections.abc import Callable

from console.text import bson_text
from console.window.actions import Actions
from console.window.widgets.cells import is_formula
from console.window.widgets.rows import R
from console.window.widgets.table import Table, copy

Document = tuple[str, str, object]  # its database, collection and `_id`


def offer_document(
    table: Table[R], actions: Actions, document_of: Callable[[R], Document | None]
) -> None:
    """Offer to trace a row's document and to copy its `_id`. Activating the row traces it."""

    def trace(item: R | None) -> None:
        if item is not None and (document := document_of(item)):
            actions.wanted.emit("Events", document)

    def copy_id(item: R) -> None:
        if document := document_of(item):
            copy(_id_text(document[2]))

    table.offer("Trace the document", trace, document_of)
    table.offer("Copy its _id", copy_id, document_of)
    table.activated.connect(lambda: trace(table.current))


def _id_text(id_: object) -> str:
    """As mongosh takes it. An escape keeps a string the same, but keeps it from being a formula."""
    text = bson_text.shell(id_)
    if isinstance(id_, str) and is_formula(text):
        return re.sub(r"[-=+@]", lambda sign: f"\\u{ord(sign[0]):04x}", text, count=1)
    return text
