"""The editor's and the search's forms for terms and text indexes."""

from contextlib import suppress
from typing import Any

from console.api.client import Body
from console.kinds.forms import VALUES, FieldsForm, given
from console.kinds.query_forms import CollectionQueryForm, read_sort, sorts_by
from console.kinds.sheet import Sheet
from console.kinds.words.marking import Marker
from console.text.parsing import split_fields
from console.window.widgets.inputs import Choice, Control, Number, Switch, Text
from engine.contract.search import MAX_FACETS

_LANGUAGES = (
    "arabic danish dutch english finnish french german greek hungarian italian norwegian "
    "portuguese romanian russian spanish swedish tamil turkish"
)
_ANALYZERS = {
    "Unicode: ignores accents, reads every script": "unicode",
    "Simple: ignores only case": "simple",
}
_FEW_VALUES = 50  # a field with as many in a sample of 100 is no facet
_PLAIN = 'All must match. Put "a phrase" in quotes.'
_ADVANCED = 'word "a phrase" -without (this OR that) prefix* typo~ field:word'


class TermsEditor(FieldsForm):
    def __init__(
        self, hint: str = "Strings, and arrays of strings.", shares: tuple[int, ...] = (1,)
    ) -> None:
        super().__init__("Text in", hint, shares)
        self.analyzer = self.add("Analyzer", Choice(values=_ANALYZERS))
        self.language = self.add(
            "Stemming", Choice(values={"None": None} | {n.title(): n for n in _LANGUAGES.split()})
        )
        self._names_analyzer = False  # the template has the key, so it stays even if `simple`
        self.add_own()
        self.fetchable = self.add_fetchable()

    def add_own(self) -> None:
        """Where a subclass adds its controls."""

    def get(self) -> Body:
        analyzer = self.analyzer.get()
        return super().get() | given(
            analyzer=(self._names_analyzer or analyzer != "simple") and analyzer,
            language=self.language.get(),
            fetchable=self.fetchable.names(),
        )

    def put(self, template: Body) -> None:
        fields = template.get("fields", [])
        self.fields.put([{k: v for k, v in each.items() if k != "language"} for each in fields])
        self._names_analyzer = "analyzer" in template
        self.analyzer.put(template.get("analyzer", "simple") if template else "unicode")
        self.language.put(
            template.get("language") or next((each.get("language") for each in fields), None)
        )
        self.fetchable.put_names(template.get("fetchable", ()))


class _Weight(Text):
    """A number, or None. Other text is passed on, for the engine to refuse."""

    def get(self) -> Any:
        text = super().get()
        with suppress(ValueError):
            number = float(text)
            return int(number) if number.is_integer() else number
        return text or None

    def put(self, value: Any) -> None:
        super().put("" if value is None else str(value).removesuffix(".0"))


class TextEditor(TermsEditor):
    def __init__(self) -> None:
        super().__init__("Each with its weight in the score.", (3, 1))

    def controls(self) -> dict[str, Control]:
        weight = _Weight("Weight", "Weight 1")
        weight.setToolTip("How much a match in this field counts towards the score")
        return super().controls() | {"weight": weight}

    def add_own(self) -> None:
        self.documents, self.interval = Number("documents", 1), Text("Commit interval", "2s")
        self.documents.setAccessibleName("Commit after")
        self.add_row("Commit at", (self.documents, 2), "or after", (self.interval, 1))
        self.filter_fields = self.add_names(
            "Filter fields", "filter field", "To filter, sort and count by."
        )

    def get(self) -> Body:
        own, documents = super().get(), self.documents.get()
        fields = [{k: v for k, v in each.items() if v is not None} for each in own["fields"]]
        every = given(documents=documents != 1000 and documents, interval=self.interval.get())
        return (
            own
            | {"fields": fields}
            | given(filterFields=self.filter_fields.names(), commitEvery=every)
        )

    def put(self, template: Body) -> None:
        super().put(template)
        self.filter_fields.put_names(template.get("filterFields", ()))
        self.documents.put(template.get("commitEvery", {}).get("documents", 1000))
        self.interval.put(template.get("commitEvery", {}).get("interval"))


class TermsSearch(CollectionQueryForm):
    def __init__(self, template: Body) -> None:
        super().__init__(template)
        self.words = self.add("Words", Text(placeholder="All must match."))
        self.add_page_row()

    def request(self) -> Body:
        return super().request() | {"query": self.words.get()}

    def dressed(self, request: Body, sheet: Sheet) -> Sheet:
        marker = Marker(request["query"], self.template.get("analyzer", "simple"))
        highlights = [
            [each for f in self.indexed for each in marker.highlights(f, record.get(f))]
            for record in sheet.records
        ]
        return sheet._replace(highlights=highlights, prose=self.indexed)


class TextSearch(CollectionQueryForm):
    def __init__(self, template: Body) -> None:
        super().__init__(template)
        fields = list(template.get("filterFields", ()))
        self.words, self.advanced = Text("Words", _PLAIN), Switch("Advanced syntax")
        self.advanced.setToolTip(_ADVANCED)
        self.advanced.changed.connect(
            lambda: self.words.setPlaceholderText(_ADVANCED if self.advanced.get() else _PLAIN)
        )
        self.add_row("Words", (self.words, 1), self.advanced)
        self.reveal(self.add_filters(fields, VALUES, least=0), bool(fields))
        self.sort = Choice("Sort by", sorts_by(fields), free=True).hint("Best match first")
        self.facets = Choice("Facets", {"None": False} | {f: f for f in fields}, free=True)
        self.facets.hint("The filter fields with few values")
        if fields:
            self.add_options("Sort by", (self.sort, 1), "Facets", (self.facets, 1))
        self.add_page_row()

    def request(self) -> Body:
        return (
            super().request()
            | {"query": self.words.get()}
            | given(
                syntax=self.advanced.get() and "advanced",
                filters=self.read_filters(),
                orderBy=read_sort(self.sort),
                facets=split_fields(self.facets.get() or ""),
            )
        )

    def extras(self, *, operator: bool) -> Body:
        marks = self.words.get() and self.visible(self.indexed, operator=operator)
        counted = filter(self._has_few_values, self.visible(self.filterable, operator=operator))
        return super().extras(operator=operator) | given(
            highlight=bool(marks) and self.fetch.get() is not False,
            facets=self.facets.get() is not False and list(counted)[:MAX_FACETS],
        )

    def _has_few_values(self, field: str) -> bool:
        if (sampled := self.sample.get(field)) is None:
            return True
        return "date" not in sampled.types and len(sampled.values) < _FEW_VALUES

    def dressed(self, request: Body, sheet: Sheet) -> Sheet:
        for field, counts in sheet.facets.items():
            self.saw(field, [each.value for each in counts])
        return sheet._replace(prose=self.indexed)
