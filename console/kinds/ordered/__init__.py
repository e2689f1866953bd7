"""Ordered indexes in the console."""

from typing import TYPE_CHECKING

from console.api.client import Body
from console.kinds.base import AnswerView, ConsoleKind
from console.kinds.refs import refs_view
from console.text.parsing import mistyped_in
from engine.contract.search import OrderedAnswer, OrderedRequest

if TYPE_CHECKING:
    from console.kinds.forms import EditorForm, QueryForm


def _editor_form() -> "EditorForm":
    from console.kinds.ordered.forms import OrderedEditor

    return OrderedEditor()


def _query_form(template: Body) -> "QueryForm":
    from console.kinds.ordered.forms import OrderedSearch

    return OrderedSearch(template)


def _view(request: Body, answer: OrderedAnswer) -> AnswerView:
    return refs_view(request, answer.refs, answer.total)._replace(
        notes=[answer.reason] if answer.reason else [],
        hint="" if answer.refs else mistyped_in(request.get("filters") or ()),
        fallback=answer.served_by == "fallback",
        next=answer.next,
    )


KIND = ConsoleKind(
    "Ordered: equality, range, sort and page",
    _editor_form,
    _query_form,
    OrderedAnswer,
    _view,
    request=OrderedRequest,
)
