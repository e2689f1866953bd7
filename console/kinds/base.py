"""What the console must know of a kind. Commands use it too, so Qt is loaded only with a form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from console.api.client import Body, SearchReply
from console.kinds.sheet import Sheet
from console.text.units import counted
from engine.common.validation import Input
from engine.contract.search import SearchAnswer

if TYPE_CHECKING:
    from console.kinds.forms import EditorForm, QueryForm

AnswerT = TypeVar("AnswerT", bound=SearchAnswer)

FACET_HEADERS = ("Facet", "Value", ">Documents")


class AnswerView(NamedTuple):
    """A search's answer as a table, with what must be said beside it."""

    headers: Sequence[str]  # one that starts with `>` is of numbers
    rows: Sequence[Sequence[str]]
    amount: str = "Answered"  # such as "20 of 314"
    notes: Sequence[str] = ()
    hint: str = ""  # why an empty answer may not be what was meant
    fallback: bool = False  # MongoDB answered, not the index
    next: str | None = None  # as `startAfter`, it gives the next page
    traceable: bool = False  # the first column is a document's `_id`
    facets: Sequence[Sequence[str]] = ()  # under FACET_HEADERS
    values: Callable[[], Sheet] | None = None  # what the rows were written from
    total: int | None = None  # over all pages
    incomplete: bool = False  # as `notes` says, it may lack what MongoDB already has

    def sheet(self) -> Sheet:
        return self.values() if self.values else Sheet.of_text(self.headers, self.rows)


class ShownAnswer(NamedTuple):
    view: AnswerView
    note: str  # where the answer came from, and whatever qualifies it
    plain: bool  # the index gave it, is current, and leaves out no document
    doubts: Sequence[str]  # the engine's notes on why the request may not mean what it says


class Listed(NamedTuple):
    """A kind's second sort of answer, which lists what the index holds."""

    asked: Callable[[Body], bool]  # whether a request is for it
    answer: type[SearchAnswer]
    view: Callable[[Body, Any], AnswerView]


def heading(field: str) -> str:
    """A field's name as a header, quoted if it would be taken for one of numbers."""
    return f'"{field}"' if field.startswith(">") else field


def _paged(request: Body, paging: Body) -> Body:
    return request | paging


@dataclass(frozen=True)
class ConsoleKind(Generic[AnswerT]):
    title: str  # in the editor's list of kinds
    editor_form: Callable[[], "EditorForm"]
    query_form: Callable[[Body], "QueryForm"]  # given the index's template
    answer: type[AnswerT]
    view: Callable[[Body, AnswerT], AnswerView]  # given the request and its answer
    partitioned: bool = False  # a verify may be limited to one partition
    request: type[Input] | None = None  # so that a flag of another kind is refused by its name
    listed: Listed | None = None
    paged: Callable[[Body, Body], Body] = _paged  # puts `limit` and `startAfter` into a request

    def has_pages(self, request: Body) -> bool:
        if self.listed:
            return self.listed.asked(request)
        return self.request is not None and "start_after" in self.request.model_fields

    def show(self, request: Body, reply: SearchReply) -> ShownAnswer:
        answer: SearchAnswer
        if self.listed and self.listed.asked(request):
            answer = self.listed.answer.from_wire(reply.body)
            view = self.listed.view(request, answer)
        else:
            answer = self.answer.from_wire(reply.body)
            view = self.view(request, answer)
        by = "MongoDB (fallback)" if view.fallback else answer.index
        state = "incomplete" if answer.dead_letters and reply.state == "healthy" else reply.state
        notes = [f"{view.amount} from {by}; the index is {state}.", *view.notes]
        if dead := answer.dead_letters:
            notes.append(
                f"It lacks {counted(dead, 'document')} that could not be indexed (dead letters)."
            )
        current = reply.state in ("healthy", "rebuilding") and not view.incomplete
        doubts = answer.notes or ()
        return ShownAnswer(view, " ".join(notes), current and not (view.fallback or dead), doubts)
