"""The editor's and the search's form for a routing index."""

from collections.abc import Sequence
from functools import partial

from console.api.client import Body
from console.kinds.forms import VALUES, FieldsForm, given
from console.kinds.query_forms import ValuesQueryForm, limit_box
from console.kinds.value_box import KeyBoxes, ValueBox
from console.window.widgets.inputs import Choice


class RoutingEditor(FieldsForm):
    def __init__(self) -> None:
        super().__init__("Key", "")
        self.partition = self.add("Partition by", self.field_box("Partition by", "The collection"))

    def get(self) -> Body:
        return super().get() | given(partitionBy=self.partition.get())

    def put(self, template: Body) -> None:
        super().put(template)
        self.partition.put(template.get("partitionBy"))

    def name_words(self) -> str:
        return self.by_fields()


class RoutingSearch(ValuesQueryForm):
    def __init__(self, template: Body) -> None:
        super().__init__(template)
        self._fields = [each["field"] for each in template["fields"]]
        asked = {"The partitions that hold a key": False, "The keys that a partition holds": True}
        self.lists = self.add("Find", Choice(values=asked))
        self.key = [ValueBox(f, VALUES, partial(self.suggested, f)) for f in self._fields]
        self._key = self.add("Key", KeyBoxes(dict(zip(self._fields, self.key, strict=True))))
        for box in self.key:
            box.changed.connect(self.changed)
        self._collections: Sequence[str] = ()
        self._by = template.get("partitionBy")
        about = f"A value of {self._by}" if self._by else "A collection's name"
        self.partition, self.limit = ValueBox("Partition", about, self._partitions), limit_box()
        self.add_row("Partition", (self.partition, 1), "Page size", self.limit)
        self.lists.changed.connect(self._arrange)
        self._arrange()

    def _arrange(self) -> None:
        self.reveal(self._key, not self.lists.get())
        self.reveal(self.partition, self.lists.get())

    def offer_collections(self, names: Sequence[str]) -> None:
        self._collections = names

    def _partitions(self) -> Sequence[str]:
        return self.suggested(self._by) if self._by else self._collections

    def request(self) -> Body:
        if self.lists.get():
            text = self.partition.get()
            partition = self.read(self._by, text) if self._by and text else text
            return {"partition": partition, "limit": self.limit.get()}
        typed = zip(self._fields, (box.get() for box in self.key), strict=True)
        return {"key": [self.read(field, text) if text else text for field, text in typed]}
