"""A whole kind, on both sides: `lengths` finds the documents whose field has so many characters.

Run as a module, this is `indexdesk` with the kind registered.
"""

from console.cli.main import main
from console.kinds.base import AnswerView, ConsoleKind
from console.kinds.registry import KINDS as CONSOLE_KINDS
from console.text import bson_text
from engine.common.validation import Input
from engine.config.template import NamedField, Template
from engine.contract.base import parse_request
from engine.contract.search import Ref, SearchAnswer
from engine.kinds import registry
from engine.kinds.base import Auditor, Indexer, Kind, Query, Store, unpacked
from engine.values import raw
from engine.values.paths import texts_in

ROW = b"l"


def key_of(length, collection=b"", id_=b""):
    return ROW + length.to_bytes(4) + collection + id_


def fact_of(key):
    cut = key.index(0, 5) + 1
    return (key[5:cut], key[cut:], int.from_bytes(key[1:5])), 1


class LengthsTemplate(Template):
    fields: tuple[NamedField, ...]

    def indexed_fields(self):
        return tuple(each.field for each in self.fields)

    def layout(self):
        return self.indexed_fields()


class LengthsIndexer(Indexer):
    def __init__(self, template):
        self._paths = [each.path for each in template.fields]

    def entries(self, document):
        return dict.fromkeys(map(len, texts_in(document, self._paths)), 1)

    def prepare(self, changes, batch):
        for collection, _, id_, old, new in changes:
            for entries, row in ((old, None), (new, b"+")):
                batch.writes |= {key_of(each, collection, id_): row for each in unpacked(entries)}

    def describe(self, entries):
        return [{"length": length} for length in entries]


class LengthsAuditor(Auditor):
    def __init__(self, store):
        self._table = store.table

    def expected(self, collection, id_, entries):
        return [((collection, id_, length), 1) for length in entries]

    def stored(self, snapshot):
        return lambda: (fact_of(key) for key, _ in snapshot.under(ROW))

    def repair(self, lacking, entries_of, batch):
        for collection, id_, length in lacking:
            wanted = length in entries_of(collection, id_)
            batch.writes[key_of(length, collection, id_)] = b"+" if wanted else None

    def holds(self, collection, id_, entries):
        return all(self._table.get(key_of(length, collection, id_)) for length in entries)


class LengthsRequest(Input):
    database: str
    index: str
    length: int


class LengthsAnswer(SearchAnswer):
    refs: list[Ref]


class LengthsQuery(Query):
    def __init__(self, body, definitions):
        self.definition = definitions[0]
        self._length = parse_request(LengthsRequest, body).length

    def run(self, store, staleness):
        ids = [fact_of(key)[0][1] for key, _ in store.table.under(key_of(self._length))]
        refs = [Ref(id=raw.to_python(each)) for each in ids]
        return LengthsAnswer(index=self.definition.name, refs=refs)


def editor_form():
    from console.kinds.forms import FieldsForm

    return FieldsForm("Measured", "")


def query_form(template):
    from console.kinds.forms import QueryForm
    from console.window.widgets.inputs import Text

    form = QueryForm(template)
    form.length = form.add("Length", Text())
    form.request = lambda: {"length": int(form.length.get())}
    return form


def view(_, answer):
    return AnswerView(["_id"], [[bson_text.value(ref.id)] for ref in answer.refs], traceable=True)


ENGINE_SIDE = Kind(
    LengthsTemplate, LengthsIndexer, Store, LengthsAuditor, LengthsQuery, LengthsRequest,
    LengthsAnswer,
)  # fmt: skip
CONSOLE_SIDE = ConsoleKind("Lengths: by size", editor_form, query_form, LengthsAnswer, view)

if __name__ == "__main__":
    registry.register("lengths", ENGINE_SIDE)
    CONSOLE_KINDS["lengths"] = CONSOLE_SIDE
    main()
