"""The parts that the kinds' search forms share."""

from collections.abc import Mapping, Sequence
from datetime import UTC, tzinfo
from typing import Any

from console.api.client import Body
from console.kinds.forms import QueryForm, given
from console.text.parsing import OPERATORS, parse_prefix, split_fields, split_values
from console.text.reading import Reading, described, read, types_of
from console.window.widgets.forms import Listing
from console.window.widgets.inputs import Choice, Control, Number, Text
from engine.common.errors import BadRequest
from engine.config.pattern import compile_pattern
from engine.contract.search import MAX_LIMIT
from engine.contract.workspace import FieldView

_SIGNS = {"starts with" if op == "prefix" else sign: op for sign, op in OPERATORS.items()}


def limit_box() -> Number:
    box = Number("results", 1, MAX_LIMIT)
    box.setAccessibleName("At most")
    box.put(100)
    return box


class ValuesQueryForm(QueryForm):
    """A form whose `request` takes its typed values through `read`."""

    def __init__(self, template: Body) -> None:
        super().__init__(template)
        self._sample: Mapping[str, FieldView] = {}
        self._readings: dict[str, list[Reading]] = {}

    def learn(self, sample: Mapping[str, FieldView]) -> None:
        self._sample = sample

    def read(self, field: str, text: str, types: Sequence[str] = (), zone: tzinfo = UTC) -> Any:
        """A value, as one of `types`, or else as the type that the field has in the sample."""
        reading = read(text, types or types_of(self._sample.get(field)), zone)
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
        self.collection = self.add("Collection", Text(placeholder=f"One that matches {pattern}"))
        if compile_pattern(pattern).is_literal:
            self.collection.put(pattern)
            self.reveal(self.collection, False)
        self.fetch = Choice("Fetch", free=True).hint("Only _id; or fields, separated by commas")
        self.limit = limit_box()
        self.learn({})

    def add_page_row(self, *more: Control) -> None:
        """The last row: what to fetch, and how many."""
        self.add_row("Fetch", (self.fetch, 1), "At most", self.limit, *more)

    def add_filters(self, fields: Sequence[str], hint: str = "") -> Listing:
        def controls() -> dict[str, Control]:
            op, value = Choice("Operator", _SIGNS | {"is one of": "in"}), Text("Value", "Any value")
            op.changed.connect(
                lambda: value.setPlaceholderText(
                    "Values, separated by commas" if op.get() == "in" else "Any value"
                )
            )
            return {"field": Choice("Field", fields), "op": op, "value": value}

        return self.add("Filters", Listing("filter", controls, (5, 3, 8), hint=hint))

    def read_filters(self, filters: Listing) -> list[Body]:
        return [each | {"value": self._operand(**each)} for each in filters.get() if each["value"]]

    def _operand(self, field: str, op: str, value: str) -> Any:
        if op == "in":
            return [self.read(field, each) for each in split_values(value)]
        return parse_prefix(value) if op == "prefix" else self.read(field, value)

    @property
    def sampled_collection(self) -> str | None:
        return self.collection.get() or None

    def learn(self, sample: Mapping[str, FieldView]) -> None:
        super().learn(sample)
        fields = [*self.template.get("fetchable", ()), *sample]
        self.fetch.offer({"Whole documents": True} | {f: f for f in fields if f != "_id"})

    def request(self) -> Body:
        fetch = self.fetch.get()
        return {"collection": self.collection.get(), "limit": self.limit.get()} | given(
            fetch=fetch is True or split_fields(fetch)
        )
