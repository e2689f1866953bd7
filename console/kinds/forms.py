"""The two forms that each kind provides: for its template in the editor, and for a search."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import Signal

from console.api.client import Body
from console.kinds.sheet import Plot, Sheet
from console.window.widgets.forms import Form, Listing, NameListing
from console.window.widgets.inputs import Choice, Control
from engine.common.errors import suggest
from engine.contract.workspace import FieldView

CAPTIONS = 76
QUERY_CAPTIONS = 76
VALUES = "Type a value bare, or as mongosh prints it."


class EditorForm(Form):
    """The part of the editor for a kind's own keys. A key at its default is left out."""

    def __init__(self) -> None:
        super().__init__(CAPTIONS)
        self._sampled: list[str] = []

    def get(self) -> Body:
        raise NotImplementedError

    def put(self, template: Body) -> None:
        raise NotImplementedError

    def use(self, field: str) -> None:
        """The operator has picked a sampled field."""
        raise NotImplementedError

    @property
    def complete(self) -> bool:
        """Whether enough is filled in to try the template."""
        raise NotImplementedError

    def name_words(self) -> str | None:
        """What follows the collection in the name that is suggested. By default, the kind."""
        return None

    def offer(self, fields: list[str]) -> None:
        self._sampled = fields
        for box in self.findChildren(Choice, "field"):
            box.offer(fields)

    def unknown_field(self) -> str | None:
        """A warning, if a field that is named is in no sampled document."""
        boxes = (
            box
            for box in self.findChildren(Choice, "field")
            if box.isEnabled() and box.isVisibleTo(self)
        )
        for field in filter(None, (box.get() for box in boxes)):
            if self._sampled and field not in self._sampled:
                return f"No sampled document has '{field}'. {suggest(field, self._sampled)}"
        return None

    def field_box(self, name: str = "Field", hint: str = "Field") -> Choice:
        box = Choice(name, self._sampled, free=True).hint(hint)
        box.setObjectName("field")
        return box

    def add_names(self, caption: str, noun: str, hint: str) -> NameListing:
        """A list of fields that may be empty."""
        return self.add(caption, NameListing(noun, lambda: self.field_box(noun.capitalize()), hint))

    def add_fetchable(self) -> NameListing:
        return self.add_names("Fetchable", "fetchable field", "For the read-only token.")


class FieldsForm(EditorForm):
    """For a kind whose template has a list of `fields`."""

    def __init__(self, caption: str, hint: str, shares: tuple[int, ...] = (1,)) -> None:
        super().__init__()
        self.fields = self.add(caption, Listing("field", self.controls, shares, hint=hint))

    def controls(self) -> dict[str, Control]:
        return {"field": self.field_box()}

    def get(self) -> Body:
        return {"fields": [each for each in self.fields.get() if each["field"]]}

    def put(self, template: Body) -> None:
        self.fields.put(template.get("fields", []))

    def use(self, field: str) -> None:
        self.fields.put([*self.get()["fields"], {"field": field}])

    @property
    def complete(self) -> bool:
        return bool(self.get()["fields"])

    def by_fields(self) -> str:
        return "by " + "_".join(each["field"] for each in self.get()["fields"][:2])


class QueryForm(Form):
    """A search of one index, made from its template."""

    wanted = Signal()  # a change that is answered without a press
    opens_answered = False  # its first search needs no input, and does not read MongoDB
    counts_on_request = False  # an answer has a total only with `count`

    def __init__(self, template: Body) -> None:
        super().__init__(QUERY_CAPTIONS)
        self.template = template
        self.options: list[Control] = []  # one of each row that may be folded away

    def add_options(self, caption: str, *parts: str | Control | tuple[Control, int]) -> None:
        """A row that most searches leave as it is."""
        self.add_row(caption, *parts)
        controls = (part[0] if isinstance(part, tuple) else part for part in parts)
        self.options.append(next(each for each in controls if not isinstance(each, str)))

    def show_options(self, shown: bool) -> None:
        for control in self.options:
            self.reveal(control, shown)

    def request(self) -> Body:
        """The body of the search, without `database` and `index`."""
        raise NotImplementedError

    def extras(self, *, operator: bool) -> Body:
        """Keys that make the answer show the data, for this token. `request` overrides them."""
        return {}

    def dressed(self, request: Body, sheet: Sheet) -> Sheet:
        """The answer, with what only the template can tell about it. The form may learn from it."""
        return sheet

    def plot(self, request: Body) -> Plot | None:
        return None

    def toggle_filter(self, field: str, value: Any) -> None:
        """The operator has picked a facet's value."""

    def offer_collections(self, names: Sequence[str]) -> None:
        """These match the template's pattern."""

    @property
    def sampled_collection(self) -> str | None:
        """Whose types values are read by. None for any that the template covers."""
        return None

    def learn(self, sample: Mapping[str, FieldView]) -> None:
        """These are the fields of that collection."""

    def how_read(self) -> str:
        """The typed values as a search would send them now, or what is wrong with one."""
        return ""


def as_name(words: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", words).strip("_")[:64]


def given(**keys: Any) -> Body:
    return {key: value for key, value in keys.items() if value}
