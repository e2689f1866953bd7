"""The editor's and the search's form for an ordered index."""

from collections.abc import Mapping

from console.api.client import Body
from console.kinds.forms import VALUES, FieldsForm, given
from console.kinds.query_forms import CollectionQueryForm, read_sort, sorts_by
from console.window.widgets.inputs import Choice, Control, Number, Switch
from engine.contract.workspace import FieldView


class OrderedEditor(FieldsForm):
    def __init__(self) -> None:
        super().__init__("Fields", "Equality fields first, then the sort.", (3, 2))
        self.backend = self.add(
            "Storage", Choice(values={"On disk": "rocksdb", "In memory": "memory"})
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
    """It offers every sampled field, so that a search which no index fits leads to a template."""

    counts_on_request = True

    def __init__(self, template: Body) -> None:
        super().__init__(template)
        self._orders = {each["field"]: each.get("order", "asc") for each in template["fields"]}
        order = ", ".join(f"{field} {each}" for field, each in self._orders.items())
        self.add_filters(self.indexed, f"The index is by {order}. {VALUES}")
        self.sort = Choice("Sort by", sorts_by(self.indexed), free=True).hint("The index's order")
        self.backwards = Switch("Backwards")
        self.sort.changed.connect(lambda: self.backwards.setEnabled(not self.sort.get()))
        self.add_options("Sort by", (self.sort, 1), self.backwards)
        self.add_page_row()

    def learn(self, sample: Mapping[str, FieldView]) -> None:
        if sample is self.sample:
            return
        super().learn(sample)
        chosen = [each["field"] for each in self.filters.get()]
        self.filterable = list(dict.fromkeys([*self.indexed, *sample, *chosen]))
        self.sort.offer(sorts_by(self.filterable))
        for each in self.filters.rows:
            if isinstance(box := each["field"], Choice):
                box.offer(self.filterable)

    def request(self) -> Body:
        filters = self.read_filters()
        order = read_sort(self.sort) or (self.backwards.get() and self._reversed(filters))
        return super().request() | {"filters": filters} | given(orderBy=order)

    def _reversed(self, filters: list[Body]) -> list[Body]:
        """The index's order backwards, without the fields that the filters fix."""
        named = [each["field"] for each in filters]
        equal = {each["field"] for each in filters if each["op"] in ("eq", "in")}
        walked = {f: o for f, o in self._orders.items() if f not in equal or named.count(f) > 1}
        return [
            {"field": field, "order": "asc" if order == "desc" else "desc"}
            for field, order in (walked or {"_id": "asc"}).items()
        ]
