"""Terms and text indexes in the console."""

from typing import TYPE_CHECKING

from console.api.client import Body
from console.kinds.base import AnswerView, ConsoleKind
from console.kinds.refs import refs_view
from console.text import bson_text, units
from console.text.parsing import mistyped_in
from engine.contract.search import TermsAnswer, TextAnswer, TextRequest, WordsRequest

if TYPE_CHECKING:
    from console.kinds.forms import EditorForm, QueryForm


def _terms_editor() -> "EditorForm":
    from console.kinds.words.forms import TermsEditor

    return TermsEditor()


def _text_editor() -> "EditorForm":
    from console.kinds.words.forms import TextEditor

    return TextEditor()


def _terms_search(template: Body) -> "QueryForm":
    from console.kinds.words.forms import TermsSearch

    return TermsSearch(template)


def _text_search(template: Body) -> "QueryForm":
    from console.kinds.words.forms import TextSearch

    return TextSearch(template)


def _terms_view(request: Body, answer: TermsAnswer) -> AnswerView:
    return refs_view(request, answer.refs, answer.total)._replace(next=answer.next)


def _text_view(request: Body, answer: TextAnswer) -> AnswerView:
    refs = answer.refs
    highlights = [ref.highlights or [] for ref in refs] if request.get("highlight") else None
    view = refs_view(request, refs, answer.total, [ref.score for ref in refs], highlights)
    return view._replace(
        values=lambda: view.sheet()._replace(facets=answer.facets or {}),
        hint=mistyped_in(request.get("filters") or ()) if answer.notes and not refs else "",
        next=answer.next,
        facets=[
            [field, bson_text.shell(each.value), units.count(each.count)]
            for field, counts in (answer.facets or {}).items()
            for each in counts
        ],
    )


TERMS = ConsoleKind(
    "Terms: which documents hold these words",
    _terms_editor,
    _terms_search,
    TermsAnswer,
    _terms_view,
    request=WordsRequest,
)
TEXT = ConsoleKind(
    "Text: ranked and phrase search",
    _text_editor,
    _text_search,
    TextAnswer,
    _text_view,
    request=TextRequest,
)
