"""Counters in the console."""

from typing import TYPE_CHECKING

from console.api.client import Body
from console.kinds.base import AnswerView, ConsoleKind, Listed, heading
from console.kinds.sheet import Sheet, measure_column
from console.text import bson_text, units
from console.text.parsing import mistyped
from engine.contract.search import CounterAnswer, CounterRequest, GroupsAnswer

if TYPE_CHECKING:
    from console.kinds.forms import EditorForm, QueryForm


def _editor_form() -> "EditorForm":
    from console.kinds.counter.forms import CounterEditor

    return CounterEditor()


def _query_form(template: Body) -> "QueryForm":
    from console.kinds.counter.search import CounterSearch

    return CounterSearch(template)


def _view(_: Body, answer: CounterAnswer) -> AnswerView:
    age = answer.published_age_seconds
    return AnswerView(
        ["Measure", ">Value"],
        [[name, str(each)] for name, each in answer.values.items()],
        notes=[f"The published rows of this level are {units.duration(age)} old."] if age else [],
        values=lambda: Sheet(
            {"measure": "Measure", "value": "Value"},
            [{"measure": name, "value": each} for name, each in answer.values.items()],
            [{name: each} for name, each in answer.values.items()],
            texts={"measure": list(answer.values)},
        ),
    )


def _lists(request: Body) -> bool:
    return isinstance(request.get("list"), dict)


def _groups_view(request: Body, answer: GroupsAnswer) -> AnswerView:
    groups = answer.groups
    # A group's key lacks a field that its documents lack.
    keys = sorted((group.key for group in groups), key=len, reverse=True)
    fields = list(dict.fromkeys(field for key in keys for field in key))
    measures = list(groups[0].values) if groups else []
    return AnswerView(
        [*map(heading, fields), *(f">{name}" for name in measures)] or ["Group"],
        [
            [bson_text.shell(group.key[f]) if f in group.key else "(missing)" for f in fields]
            + [str(group.values[name]) for name in measures]
            for group in groups
        ],
        units.counted(len(groups), "group"),
        hint="" if groups else mistyped(request.get("key", {}).values()),
        next=answer.next,
        values=lambda: Sheet(
            {f: f for f in fields} | {measure_column(name): name for name in measures},
            [g.key | {measure_column(m): n for m, n in g.values.items()} for g in groups],
            [{"key": group.key, "values": group.values} for group in groups],
            absent="(missing)",
        ),
    )


def _paged(request: Body, paging: Body) -> Body:
    return request | ({"list": request["list"] | paging} if _lists(request) else paging)


KIND = ConsoleKind(
    "Counter: counts and sums for each group",
    _editor_form,
    _query_form,
    CounterAnswer,
    _view,
    request=CounterRequest,
    listed=Listed(_lists, GroupsAnswer, _groups_view),
    paged=_paged,
)
