"""The parts that the kinds' search forms share."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, tzinfo
from typing import Any

from console.api.client import Body
from console.kinds.forms import QueryForm, given
from console.kinds.value_box import ValueBox
from console.text import bson_text
from console.text.parsing import OPERATORS, parse_order, parse_prefix, split_fields, split_values
from console.text.reading import Reading, as_typed, described, read, types_of
from console.window.widgets.forms import Listing
from console.window.widgets.inputs import Choice, Control, Number
from engine.common.errors import BadRequest
from engine.config.pattern import compile_pattern
from engine.contract.workspace import FieldView

_SIGNS = {"starts with" if op == "prefix" else sign: op for sign, op in OPERATORS.items()}
_LARGEST_PAGE = 500  # a larger one would hold up the window; an export takes many more
_MOST_FETCHED = 64


def limit_box() -> Number:
    box = Number("rows", 1, _LARGEST_PAGE)
    box.setAccessibleName("Page size")
    box.put(100)
    return box


def read_sort(box: Choice) -> list[Body]:
    return [parse_order(each) for each in split_fields(box.get())]


def sorts_by(fields: Iterable[str]) -> list[str]:
    return [sort for field in fields for sort in (field, f"{field}:desc")]


class ValuesQueryForm(QueryForm):
    """A form whose `request` takes its typed values through `read`."""

    def __init__(self, template: Body) -> None:
        super().__init__(template)
        self.sample: Mapping[str, FieldView] = {}
        self._seen: dict[str, Sequence[Any]] = {}
        self._readings: dict[str, list[Reading]] = {}

    def learn(self, sample: Mapping[str, FieldView]) -> None:
        self.sample = sample

    def saw(self, field: str, values: Sequence[Any]) -> None:
        """An answer has these values of a field. They are suggested before the sample's."""
        kept = {bson_text.shell(v): v for v in (*values[:100], *self._seen.get(field, ()))}
        self._seen[field] = list(kept.values())[:200]

    def seen(self, field: str) -> Sequence[Any]:
        return self._seen.get(field, ())

    def suggested(self, field: str) -> list[str]:
        sampled = self.sample.get(field)
        values, types = [*self.seen(field), *(sampled.values if sampled else ())], types_of(sampled)
        return list(dict.fromkeys(as_typed(each, types) for each in values))

    def read(self, field: str, text: str, types: Sequence[str] = (), zone: tzinfo = UTC) -> Any:
        """A value, as one of `types`, or else as the type that the field has in the sample."""
        reading = read(text, types or types_of(self.sample.get(field)), zone)
        self._readings.setdefault(field, []).append(reading)
        return reading.value

    def how_read(self) -> str:
        self._readings = {}
        try:
            self.request()
        except BadRequest as error:
            return str(error)
        return described(self._readings)


class CollectionQueryForm(ValuesQueryForm):
    """For a kind that finds documents, a collection at a time."""

    def __init__(self, template: Body) -> None:
        super().__init__(template)
        pattern = template["collectionPattern"]
        self.indexed = [each["field"] for each in template["fields"]]
        self.collection = Choice("Collection", free=True).hint(f"One that matches {pattern}")
        self.add("Collection", self.collection)
        if compile_pattern(pattern).is_literal:
            self.collection.put(pattern)
            self.reveal(self.collection, False)
        self.fetch = Choice("Columns", free=True)
        self.fetch.hint("The indexed fields; or others, separated by commas")
        self.limit = limit_box()
        self.filterable: Sequence[str] = ()
        self._offer_columns()

    def add_page_row(self) -> None:
        """The last row: what to fetch, and how many."""
        self.add_options("Columns", (self.fetch, 1), "Page size", self.limit)

    def add_filters(self, fields: Sequence[str], hint: str, least: int = 1) -> Listing:
        def controls() -> dict[str, Control]:
            field = Choice("Field", self.filterable)
            op = Choice("Operator", _SIGNS | {"is one of": "in"})
            value = ValueBox("Value", "Any value", lambda: self.suggested(field.get()))

            def arrange() -> None:
                value.takes_list = lists = op.get() == "in"
                value.setPlaceholderText("Values, separated by commas" if lists else "Any value")

            op.changed.connect(arrange)
            return {"field": field, "op": op, "value": value}

        self.filterable = fields
        self.filters = Listing("filter", controls, (5, 3, 8), least, hint)
        return self.add("Filters", self.filters)

    def read_filters(self) -> list[Body]:
        filled = (each for each in self.filters.get() if each["value"])
        return [each | {"value": self._operand(**each)} for each in filled]

    def _operand(self, field: str, op: str, value: str) -> Any:
        if op == "in":
            return [self.read(field, each) for each in split_values(value)]
        return parse_prefix(value) if op == "prefix" else self.read(field, value)

    def toggle_filter(self, field: str, value: Any) -> None:
        def is_it(each: Body) -> bool:
            with suppress(BadRequest):
                named = (each["field"], each["op"]) == (field, "eq")
                return named and bson_text.shell(self._operand(**each)) == bson_text.shell(value)
            return False

        filled = [each for each in self.filters.get() if each["value"]]
        others = [each for each in filled if not is_it(each)]
        typed = as_typed(value, types_of(self.sample.get(field)))
        added = [{"field": field, "op": "eq", "value": typed}] * (others == filled)
        self.filters.put([*others, *added])

    @property
    def sampled_collection(self) -> str | None:
        return self.collection.get() or None

    def offer_collections(self, names: Sequence[str]) -> None:
        self.collection.offer(names)
        if names and not (self.collection.get() or self.collection.hasFocus()):
            self.collection.put(names[0])

    def learn(self, sample: Mapping[str, FieldView]) -> None:
        super().learn(sample)
        self._offer_columns()

    def _offer_columns(self) -> None:
        fields = [*self.template.get("fetchable", ()), *self.sample]
        named = {field: field for field in fields if field != "_id"}
        self.fetch.offer({"Whole documents": True, "Only _id": False} | named)

    def visible(self, fields: Iterable[str], *, operator: bool) -> list[str]:
        """Those of the fields whose values the token may see."""
        allowed = tuple(f"{each}." for each in self.template.get("fetchable", ()))
        return [f for f in dict.fromkeys(fields) if operator or f"{f}.".startswith(allowed)]

    def extras(self, *, operator: bool) -> Body:
        named = (self.template.get(key, ()) for key in ("filterFields", "fetchable"))
        fields = [*self.indexed, *(field for some in named for field in some)]
        columns = self.visible(fields, operator=operator)[:_MOST_FETCHED]
        return given(fetch=self.fetch.get() is not False and columns)

    def request(self) -> Body:
        fetch = self.fetch.get()
        return {"collection": self.collection.get(), "limit": self.limit.get()} | given(
            fetch=fetch if isinstance(fetch, bool) else split_fields(fetch)
        )
