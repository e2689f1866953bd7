"""Routing indexes in the console."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from console.api.client import Body
from console.kinds.base import AnswerView, ConsoleKind, Listed
from console.kinds.sheet import Sheet
from console.text import bson_text, units
from console.text.parsing import mistyped
from engine.contract.search import KeysAnswer, RoutingAnswer, RoutingRequest

if TYPE_CHECKING:
    from console.kinds.forms import EditorForm, QueryForm


def _editor_form() -> "EditorForm":
    from console.kinds.routing.forms import RoutingEditor

    return RoutingEditor()


def _query_form(template: Body) -> "QueryForm":
    from console.kinds.routing.forms import RoutingSearch

    return RoutingSearch(template)


def _view(request: Body, answer: RoutingAnswer) -> AnswerView:
    behind = "It is behind MongoDB, so other partitions may hold the value too."
    found = answer.partitions
    notes = ["has changes waiting" * (each in answer.pending) for each in found]
    return AnswerView(
        ["Partition", "Note"],
        list(zip(map(bson_text.value, found), notes, strict=True)),
        units.counted(len(found), "partition"),
        values=lambda: Sheet(
            {"partition": "Partition", "note": "Note"},
            [{"partition": each, "note": note} for each, note in zip(found, notes, strict=True)],
            found,
            texts={"note": notes},
        ),
        notes=[] if answer.complete else [behind],
        incomplete=not answer.complete,
        hint="" if answer.partitions else _why_nothing(request["key"]),
    )


def _lists(request: Body) -> bool:
    return "partition" in request and request.get("key") is None


def _keys_view(request: Body, answer: KeysAnswer) -> AnswerView:
    return AnswerView(
        ["Key"],
        [[", ".join(map(bson_text.shell, key))] for key in answer.keys],
        units.counted(len(answer.keys), "key"),
        hint="" if answer.keys else mistyped([request["partition"]]),
        next=answer.next,
        values=lambda: Sheet(
            {"key": "Key"},
            [{"key": key[0] if len(key) == 1 else key} for key in answer.keys],
            answer.keys,
        ),
    )


def _why_nothing(key: Sequence[object]) -> str:
    if named := [each for each in key if isinstance(each, str) and "=" in each]:
        return f"{named[0]} was taken as one value. A routing key has no field names."
    return mistyped(key)


KIND = ConsoleKind(
    "Routing: which partitions hold a value",
    _editor_form,
    _query_form,
    RoutingAnswer,
    _view,
    partitioned=True,
    request=RoutingRequest,
    listed=Listed(_lists, KeysAnswer, _keys_view),
)
