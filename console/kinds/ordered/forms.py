"""The editor's and the search's form for an ordered index."""

from console.api.client import Body
from console.kinds.forms import VALUES, FieldsForm, given
from console.kinds.query_forms import CollectionQueryForm
from console.window.widgets.inputs import Choice, Control, Number, Switch


class OrderedEditor(FieldsForm):
    def __init__(self) -> None:
        super().__init__("Fields", "Equality fields first, then the sort.", (3, 2))
        self.backend = self.add(
            "Kept", Choice(values={"On disk": "rocksdb", "In memory": "memory"})
        )
        self.most = self.add("At most", Number("entries", 1))
        self.backend.changed.connect(lambda: self.reveal(self.most, self.backend.get() == "memory"))
        self.reveal(self.most, False)
        self.fetchable = self.add_fetchable()

    def controls(self) -> dict[str, Control]:
        return super().controls() | {
            "order": Choice("Order", {"ascending": "asc", "descending": "desc"})
        }

    def get(self) -> Body:
        memory = {"backend": "memory", "maxEntries": self.most.get()}
        kept = memory if self.backend.get() == "memory" else {}
        return super().get() | kept | given(fetchable=self.fetchable.names())

    def put(self, template: Body) -> None:
        super().put(template)
        self.backend.put(template.get("backend", "rocksdb"))
        self.most.put(template.get("maxEntries", 1_000_000))
        self.fetchable.put_names(template.get("fetchable", ()))

    def name_words(self) -> str:
        return self.by_fields()


class OrderedSearch(CollectionQueryForm):
    def __init__(self, template: Body) -> None:
        super().__init__(template)
        self._orders = {each["field"]: each.get("order", "asc") for each in template["fields"]}
        order = ", ".join(f"{field} {each}" for field, each in self._orders.items())
        self.filters = self.add_filters(list(self._orders), f"The index is by {order}. {VALUES}")
        self.backwards, self.count = Switch("Backwards"), Switch("Count all")
        self.add_page_row(self.backwards, self.count)

    def request(self) -> Body:
        filters = self.read_filters(self.filters)
        return (
            super().request()
            | {"filters": filters}
            | given(
                orderBy=self.backwards.get() and self._reversed(filters), count=self.count.get()
            )
        )

    def _reversed(self, filters: list[Body]) -> list[Body]:
        """The index's order backwards, without the fields that the filters fix."""
        named = [each["field"] for each in filters]
        equal = {each["field"] for each in filters if each["op"] in ("eq", "in")}
        walked = {f: o for f, o in self._orders.items() if f not in equal or named.count(f) > 1}
        return [
            {"field": field, "order": "asc" if order == "desc" else "desc"}
            for field, order in (walked or {"_id": "asc"}).items()
        ]
