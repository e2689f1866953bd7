"""What may be wrong with a template's `filter`."""

from collections.abc import Iterator

from engine.config.template import Definition
from engine.query.advice.sample import Advice, Sample, commonest_type, present
from engine.values import paths, raw
from engine.values.raw import Value

_SPELLINGS = {
    "date": 'a date, such as { $date: "2026-01-31T00:00:00Z" }',
    "ObjectId": 'an ObjectId, as { $oid: "..." }',
    "number": "a number, without quotes",
    "boolean": "true or false, without quotes",
    "string": "a string, in quotes",
}


def about_filter(definition: Definition, sample: Sample) -> Iterator[Advice]:
    matcher, documents = definition.matcher, sample.documents
    if not (matcher and documents):
        return
    held = {
        field: [
            v for each in documents for v in paths.matched_values(each, paths.parse(field), b"")
        ]
        for field in matcher.fields
    }
    for field, values in held.items():
        if not (any(values) or sample.look_for({field: {"$exists": True}})):
            yield Advice(
                f"The filter names '{field}', but none of {len(documents)} sampled documents "
                "has that field.",
                f"{sample.spelling_of(field)} If documents get it later, nothing is wrong.",
            )
    for field, operands in matcher.comparisons:
        yield from _types(field, present(operands), present(held[field]), sample)
    if not sample.taken:
        yield Advice(
            f"The filter matches none of {len(documents)} sampled documents.",
            "Try it with `find`, and correct it: the index holds only the documents that match.",
        )


def _types(
    field: str, operands: list[Value], held: list[Value], sample: Sample
) -> Iterator[Advice]:
    items = [value for value in held if value[0] != raw.ARRAY]
    if not (operands and items) or any(each[0] in (raw.MIN_KEY, raw.MAX_KEY) for each in operands):
        return
    if set(map(raw.type_name, operands)) & set(map(raw.type_name, held)):
        return
    types = {"number" if raw.type_name(each) == "number" else each[0] for each in operands}
    if not sample.look_for({field: {"$type": list(types)}}):
        actual = commonest_type(items)
        yield Advice(
            f"The filter compares '{field}' with a value of type {commonest_type(operands)}, but "
            f"the sampled values are of type {actual}. Values of different types never match.",
            f"Write it as {_SPELLINGS.get(actual, 'a value of that type, in Extended JSON')}.",
        )
