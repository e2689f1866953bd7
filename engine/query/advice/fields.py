"""What may be wrong with the fields that a template indexes."""

import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice

from engine.config.template import Template
from engine.kinds import folding
from engine.kinds.analysis import analyzer_named
from engine.kinds.counter.buckets import Buckets
from engine.kinds.counter.sums import NUMERIC
from engine.kinds.counter.template import CounterTemplate
from engine.kinds.text.template import TextTemplate
from engine.kinds.words import WordsTemplate
from engine.query.advice.sample import Advice, Sample, commonest_type, present
from engine.values import paths, raw
from engine.values.raw import Fields, Value

_CHARACTERS_READ = 5000  # of each text
_WORDS_TRIED = 2000


def about_fields(template: Template, sample: Sample) -> Iterator[Advice]:
    yield from _absent(template, sample)
    yield from _collation(template, sample)
    if isinstance(template, WordsTemplate):
        yield from _not_text(template, sample.taken)
        yield from _mishandled(template, sample.taken)
    if isinstance(template, CounterTemplate):
        yield from _measures(template, sample.taken)
        yield from _buckets(template, sample.taken)


def _matched(documents: Sequence[Fields], field: str) -> list[Value]:
    path = paths.parse(field)
    return present(value for each in documents for value in paths.matched_values(each, path))


def _evaluated(documents: Sequence[Fields], field: str) -> list[Value]:
    return present(paths.evaluate(each, paths.parse(field)) for each in documents)


def _mostly(wrong: Sequence[Value], values: Sequence[Value]) -> bool:
    """A few stray values are no fault of the template's."""
    return bool(wrong) and 2 * len(wrong) >= len(values)


def _absent(template: Template, sample: Sample) -> Iterator[Advice]:
    for field in dict.fromkeys(template.indexed_fields()) if sample.documents else ():
        held = _matched(sample.documents, field) or _matched(sample.taken, field)
        if not (held or _matched(sample.look_for({field: {"$ne": None}}), field)):
            problem = f"None of {len(sample.documents)} sampled documents has a value in '{field}'."
            yield Advice(problem, sample.spelling_of(field))


def _compared_fields(template: Template) -> Sequence[str]:
    """Those whose whole values the index compares. Words are found in any case."""
    if isinstance(template, CounterTemplate):
        return [field for level in template.levels for field in level.fields]
    if isinstance(template, TextTemplate):
        return template.filter_fields
    return () if isinstance(template, WordsTemplate) else template.indexed_fields()


def _collation(template: Template, sample: Sample) -> Iterator[Advice]:
    subjects = [
        f"'{field}'"
        for field in dict.fromkeys(_compared_fields(template))
        if not sample.documents or any(v[0] == raw.STRING for v in _matched(sample.taken, field))
    ]
    if (matcher := template.matcher) and matcher.compares_text:
        subjects.append("the filter")
    for name in sample.ignoring_case() if subjects else ():
        yield Advice(
            f"Collection '{name}' has a case-insensitive collation, which the index does not "
            f"follow: 'Ann' and 'ann' differ in {', '.join(subjects)}.",
            "Store a lower-case copy of the text, and use that field instead.",
        )


def _not_text(template: WordsTemplate, documents: Sequence[Fields]) -> Iterator[Advice]:
    for each in template.fields:
        values = present(value for one in documents for value in paths.leaves(one, each.path))
        wrong = [value for value in values if value[0] != raw.STRING]
        if not _mostly(wrong, values):
            continue
        actual = commonest_type(wrong)
        remedy = "Store it as a string too, or find it by its value with an ordered index."
        if actual == "object":
            inner = (pair for v in wrong if v[0] == raw.OBJECT for pair in raw.elements(v, 1))
            name = next((key for key, value in inner if value[0] == raw.STRING), b"name")
            example = f"{each.field}.{name.decode(errors='replace')}"
            remedy = f"Name the strings in the subdocument, such as '{example}'."
        yield Advice(
            f"Only strings have words, but {len(wrong)} of {len(values)} sampled values of "
            f"'{each.field}' are of another type, such as {actual}.",
            remedy,
        )


def _mishandled(template: WordsTemplate, documents: Sequence[Fields]) -> Iterator[Advice]:
    if template.analyzer != "simple":
        return
    places = template.paths()
    texts = (text[:_CHARACTERS_READ] for one in documents for text in paths.texts_in(one, places))
    pieces = dict.fromkeys(piece for text in texts for piece in text.split() if not piece.isascii())
    if harm := next(filter(None, map(_harm_to, islice(pieces, _WORDS_TRIED))), None):
        yield Advice(
            f"With the `simple` analyzer, {harm}.", "Set `analyzer: unicode` in the template."
        )


def _harm_to(piece: str) -> str | None:
    simple = analyzer_named("simple")
    for start, stop, term in analyzer_named("unicode").spans(piece):
        word = piece[start:stop]
        if all(each.isascii() or unicodedata.category(each)[0] not in "LM" for each in word):
            continue
        if folding.RUN.match(term):
            if len(term) > 1:
                return f"a search for '{word[0]}' does not find '{piece[start : start + 20]}'"
        elif len(parts := simple.words(word)) > 1:
            return f"'{word[:40]}' is cut into {len(parts)} words"
        elif parts != [term]:
            return f"a search for '{term[:40]}' does not find '{word[:40]}'"
    return None


def _measures(template: CounterTemplate, documents: Sequence[Fields]) -> Iterator[Advice]:
    for name, measure in template.measures.items():
        values = _evaluated(documents, measure.field) if measure.field else []
        wanted = (raw.ARRAY,) if measure.size else NUMERIC
        wrong = [value for value in values if value[0] not in wanted]
        if any(value[0] == raw.ARRAY for value in wrong):
            yield Advice(
                f"Measure '{name}' sums '{measure.sum}', which is an array or goes through one. "
                "As in $group, an array adds 0.",
                "Keep the total in a field of the document, and sum that. `size` counts items.",
            )
        elif _mostly(wrong, values):
            yield Advice(
                f"Measure '{name}' needs {'arrays' if measure.size else 'numbers'}, but "
                f"{len(wrong)} of {len(values)} sampled values of '{measure.field}' are of "
                f"another type, such as {commonest_type(wrong)}, and add 0.",
                "Name an array, or use `sum` for a number."
                if measure.size
                else "Store them as numbers, or use `count` to count documents.",
            )


def _buckets(template: CounterTemplate, documents: Sequence[Fields]) -> Iterator[Advice]:
    for each in (each for level in template.levels for each in level.by):
        if not each.bucket:
            continue
        values, buckets = _evaluated(documents, each.field), Buckets(each.bucket, each.timezone)
        wrong = [value for value in values if buckets.start(value) == raw.NULL_VALUE]
        if _mostly(wrong, values):
            yield Advice(
                f"A time bucket needs dates, but {len(wrong)} of {len(values)} sampled values of "
                f"'{each.field}' are of another type, such as {commonest_type(wrong)}, and count "
                "under null.",
                "Store them as BSON dates, or name a field that holds one date.",
            )
