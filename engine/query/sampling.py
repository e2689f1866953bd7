"""What the source holds, for whoever is writing a template."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from engine.common import extjson
from engine.config.template import Definition
from engine.contract.workspace import (
    CollectionList,
    CollectionView,
    DocumentOutcome,
    FieldList,
    FieldView,
)
from engine.query.advice import advice_on
from engine.shards.dry_run import dry_run
from engine.shards.forward_index import scanned
from engine.source.catalog import count_documents, count_matching, list_all
from engine.source.client import Client
from engine.source.lookup import sample
from engine.values import paths, raw
from engine.values.raw import Value

_SAMPLE = 100
_TRIED = 8
_MOST_FIELDS = 300
_DEEPEST = 4
_MOST_VALUES = 50  # of one field
_ALL_VALUES = 1000  # a wide collection's fields share these, so that the answer stays small
_SHORT = 100  # bytes of a value that is worth suggesting


def collections(client: Client, databases: tuple[str, ...]) -> CollectionList:
    listed = list_all(client, databases)
    return CollectionList(
        collections=[
            CollectionView(database=each.database, name=each.name, obstacle=each.obstacle)
            for each in listed
        ]
    )


def fields(client: Client, namespace: tuple[str, str]) -> FieldList:
    """The paths in a sample of documents, the most common first."""
    documents = sample(client, namespace, _SAMPLE, None)
    held: Counter[str] = Counter()
    types: dict[str, Counter[str]] = defaultdict(Counter)
    examples: dict[str, Value] = {}
    values: dict[str, Counter[Value]] = defaultdict(Counter)
    for document in documents:
        found = list(_paths(raw.elements(document), "", _DEEPEST))
        held.update(dict.fromkeys((path for path, _ in found), 1))
        for path, value in found:
            types[path][raw.type_name(value)] += 1
            if len(value) < 2000 and value[0] != raw.NULL:
                examples.setdefault(path, value)
            values[path].update(_short_values(value))
    each = min(_MOST_VALUES, max(5, _ALL_VALUES // max(len(held), 1)))
    listed = [
        FieldView(
            field=path,
            types=[name for name, _ in types[path].most_common()],
            share=count / len(documents),
            example=extjson.readable(raw.to_python(examples[path]))[:120]
            if path in examples
            else "",
            values=raw.to_python(raw.array_of([v for v, _ in values[path].most_common(each)])),
        )
        for path, count in held.most_common(_MOST_FIELDS)
    ]
    return FieldList(sampled=len(documents), fields=listed)


class Tried(NamedTuple):
    """What a template covers in the source, and what it makes of a few documents there."""

    collections: int
    documents: int
    database: str  # where the documents were sampled
    samples: list[DocumentOutcome]
    warnings: list[str]


def try_template(client: Client, definitions: Sequence[Definition]) -> Tried:
    """Count in all of a template's databases, and try it on the largest collection."""
    if not definitions:  # no database matches its pattern yet
        return Tried(0, 0, "", [], [])
    counted = [(each, count_documents(client, each)) for each in definitions]
    counts = [(count, name, each) for each, own in counted for name, count in own.items()]
    documents = sum(count_matching(client, each, own) for each, own in counted)
    _, name, definition = max(counts, key=itemgetter(0), default=(0, "", definitions[0]))
    bodies = sample(client, (definition.database, name), _TRIED, definition.names) if name else []
    outcomes = dry_run(definition, scanned(name, bodies), _TRIED).outcomes
    largest = sorted(counts, key=itemgetter(0), reverse=True)
    names = [name for _, name, each in largest if each is definition]
    warnings = [" ".join(each) for each in advice_on(client, definition, names)]
    return Tried(len(counts), documents, definition.database, outcomes, warnings)


def _short_values(value: Value) -> list[Value]:
    """What a filter could be given to match the value: itself, or its array's elements."""
    found = raw.items(value)[:_MOST_VALUES] if value[0] == raw.ARRAY else [value]
    return [v for v in found if len(v) <= _SHORT and v[0] not in (raw.OBJECT, raw.ARRAY)]


def _paths(
    pairs: list[tuple[bytes, Value]], prefix: str, depth: int
) -> Iterator[tuple[str, Value]]:
    for name, value in pairs[:_MOST_FIELDS]:
        text = name.decode(errors="replace")
        if not paths.is_nameable(text, first=not prefix):
            continue
        yield prefix + text, value
        for inner in raw.items(value)[:3] if value[0] == raw.ARRAY else [value]:
            if inner[0] == raw.OBJECT and depth:
                yield from _paths(raw.elements(inner, 1), f"{prefix}{text}.", depth - 1)
