"""Chooses the index for a request, and works out which of its fields are fixed and walked."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from engine.common.errors import BadRequest
from engine.config.template import Definition, SortField
from engine.contract.search import Filter, OrderedRequest
from engine.kinds.ordered.template import OrderedTemplate

BY_ID = SortField(field="_id")


@dataclass(frozen=True)
class Shape:
    """What a request asks of an index, apart from any one index."""

    equal: dict[str, Filter]  # with `eq`, or with `in` on a field that is not sorted by
    ranges: list[Filter]  # all on one field
    sort: list[SortField]  # without the fields that `equal` fixes

    @classmethod
    def of(cls, request: OrderedRequest) -> "Shape":
        by_field: dict[str, list[Filter]] = {}
        for each in request.filters:
            by_field.setdefault(each.field, []).append(each)
        sorted_by = {each.field for each in request.order_by}
        equal = {
            field: first
            for field, (first, *others) in by_field.items()
            if not others and (first.op == "eq" or (first.op == "in" and field not in sorted_by))
        }
        ranged = [field for field in by_field if field not in equal]
        sort = [each for each in request.order_by if each.field not in equal]
        if len(sorted_by) < len(request.order_by):
            raise BadRequest("orderBy names a field twice.", "Name each field once.")
        if len(ranged) > 1:
            raise BadRequest(
                f"An index can take a range on one field, not on {' and '.join(ranged)}.",
                "Keep one range, and filter the other in the application.",
                code="no_index",
            )
        if ranged and sort and sort[0].field != ranged[0]:
            raise BadRequest(
                f"No index can take a range on '{ranged[0]}' and sort by '{sort[0].field}'.",
                f"Sort by '{ranged[0]}' first.",
                code="no_index",
            )
        return cls(equal, by_field[ranged[0]] if ranged else [], sort)


@dataclass(frozen=True)
class Plan:
    definition: Definition
    fixed: list[tuple[SortField, Filter]]
    walked: list[SortField]  # ends with `_id`
    ranges: list[Filter]  # on the first walked field
    backwards: bool = False  # then `walked` has the index's directions reversed


def choose(request: OrderedRequest, definitions: Sequence[Definition]) -> Plan:
    shape = Shape.of(request)
    covering = [each for each in definitions if each.covers(request.database, request.collection)]
    plans = [plan for each in covering if (plan := _fit(shape, each))]
    # An index with a filter would silently leave documents out of a search that did not ask for it.
    filtered = [] if request.index else [plan for plan in plans if plan.definition.matcher]
    plans = [plan for plan in plans if plan not in filtered]
    if filtered and not plans:
        name = filtered[0].definition.name
        raise BadRequest(
            f"Only '{name}' fits this query, and its filter leaves documents out.",
            f'If that is what you want, add "index": "{name}".',
            code="no_index",
        )
    if not plans:
        which = f"Index '{request.index}' does not fit" if request.index else "No index fits"
        patterns = [] if covering else [each.template.collection_pattern for each in definitions]
        near = "".join(
            f"Did you mean '{each}'? If not:\n"
            for each in get_close_matches(request.collection, patterns, 1, 0.8)
        )
        template = _template_for(shape, request.collection)
        raise BadRequest(
            f"{which} this query on {request.database}.{request.collection}.",
            f"{near}This template would:\n{_as_yaml(template)}",
            code="no_index",
            template=template,
        )
    # Every plan that fits serves the same sort fields and equalities, so those never break a tie.
    plans.sort(key=lambda plan: plan.definition.name)
    return max(
        plans, key=lambda plan: (not plan.backwards, plan.definition.template.pattern.specificity)
    )


def _fit(shape: Shape, definition: Definition) -> Plan | None:
    assert isinstance(definition.template, OrderedTemplate)
    fields = definition.template.fields
    level = 0
    while level < len(fields) and fields[level].field in shape.equal:
        level += 1
    fixed = [(each, shape.equal[each.field]) for each in fields[:level]]
    walked = [*fields[level:], BY_ID]
    if backwards := bool(shape.sort) and shape.sort[0].descending != walked[0].descending:
        walked = [SortField(field=f.field, order="asc" if f.descending else "desc") for f in walked]
    left_over = shape.equal.keys() - {each.field for each in fields[:level]}
    if left_over == {"_id"} and walked == [BY_ID] and not shape.ranges and not shape.sort:
        return Plan(definition, fixed, walked, [shape.equal["_id"]])
    if left_over or walked[: len(shape.sort)] != shape.sort:
        return None
    if shape.ranges and shape.ranges[0].field != walked[0].field:
        return None
    return Plan(definition, fixed, walked, shape.ranges, backwards)


def _template_for(shape: Shape, collection: str) -> dict[str, Any]:
    walked = shape.sort or [SortField(field=each.field) for each in shape.ranges[:1]]
    fields = [SortField(field=name) for name in shape.equal] + walked
    if len(fields) > 1 and fields[-1] == BY_ID:
        fields.pop()
    fields = fields or [BY_ID]
    words = "_".join([collection, "by", *(each.field for each in fields)])
    name = "".join(char if char.isascii() and char.isalnum() else "_" for char in words)[:64]
    listed = [{"field": each.field, "order": each.order} for each in fields]
    return {"name": name, "collectionPattern": collection, "fields": listed}


def _as_yaml(template: dict[str, Any]) -> str:
    pattern, fields = json.dumps(template["collectionPattern"]), template["fields"]
    lines = [f"- name: {template['name']}", f"  collectionPattern: {pattern}", "  fields:"]
    lines += [f"    - {{ field: {_quoted(f['field'])}, order: {f['order']} }}" for f in fields]
    return "\n".join(lines)


def _quoted(field: str) -> str:
    plain = field.replace(".", "_").isidentifier() and field.lower() not in (
        "true",
        "false",
        "null",
    )
    return field if plain else json.dumps(field)
