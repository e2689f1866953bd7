"""The `unicode` analyzer, against MongoDB's `$text` and against plain substrings."""

import random
import re
import unicodedata
from pathlib import Path

import pytest

from engine.config.template import Definition
from engine.kinds import folding
from engine.kinds.analysis import analyzer_named
from engine.kinds.words import WordsTemplate
from tests.support.engine import template

UNICODE = analyzer_named("unicode")
KINDS = ("terms", "text")
NAMES = [
    "José Peña", "São Paulo", "ΚΟΣΜΟΣ", "Zu\u0308rich", "Zürich", "rich", "हिन्दी", "Łódź", "Øre",
    "Việt Nam", "col·legi", "ёлка", "مُحَمَّد", "שָׁלוֹם",
]  # fmt: skip
RUNS = ["東京都に住む", "京都", "東、京", "한국어 사전", "대한민국", "ภาษาไทย", "iPhone手机壳"]
SENTENCES = {
    "french": ["les pommes mangées", "il faut manger", "une éducation", "les élèves", "un élève"],
    "spanish": ["la información", "informaciones", "una canción", "dos canciones", "comió"],
    "russian": ["красивый дом", "красивая река", "новый музей", "в музее"],
    "english": ["two cafés", "a café", "naïvely running", "runs"],
    "german": ["die Häuser", "ein Haus", "schöne Grüße"],
}


def unaccented(text):
    decomposed = unicodedata.normalize("NFD", text)
    return "".join(each for each in decomposed if not unicodedata.combining(each))


def by_mongodb(collection, query):
    return {each["_id"] for each in collection.find({"$text": {"$search": query}})}


def terms_by_mongodb(collection, words):
    plan = collection.find({"$text": {"$search": " ".join(words)}}).explain()["queryPlanner"]
    stage = plan["winningPlan"].get("queryPlan", plan["winningPlan"])
    return stage["parsedTextQuery"]["terms"]


@pytest.mark.slow
def test_every_character_loses_the_accents_that_it_loses_in_mongodb(db):
    db.c.create_index([("body", "text")], default_language="none")
    characters = [
        each
        for each in map(chr, range(0x80, 0x1F000))
        if (category := unicodedata.category(each))[0] in "LM" or category == "Sk"
        if category != "Lo" or ord(each) < 0x3400 or 0xFB00 <= ord(each) <= 0xFFFF
    ]
    words = [f"{ord(each):05x}q{each}q" for each in characters]
    theirs = {term[:5]: term for term in terms_by_mongodb(db.c, words) if term != "q"}
    assert len(theirs) == len(words) > 10_000

    def compatible(text):
        return unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())

    differing = set()
    for character, word in zip(characters, words, strict=True):
        term = theirs[word[:5]]
        if len(term) == 6:  # a separator there
            assert UNICODE.words(word) == [term, "q"], word
        elif unicodedata.normalize("NFKC", character) != unicodedata.normalize("NFC", character):
            assert UNICODE.words(word) == UNICODE.words(term), word
        elif compatible(UNICODE.fold(word)) != compatible(term):
            differing.add(character)
    # Beyond accents go the marks that only choose a shape, and signs that are no part of a word.
    marks = {each for each in differing if unicodedata.category(each) not in ("Me", "Sk")}
    names = {unicodedata.name(each) for each in marks}
    assert {name for name in names if "VARIATION SELECTOR" not in name} == {
        "COMBINING GRAPHEME JOINER",
        "COMBINING GREEK YPOGEGRAMMENI",  # which MongoDB too removes from a composed letter
    }


def test_forms_cases_and_limits():
    assert UNICODE.words("Straße STRASSE ﬁn \uff34ea ΚΟΣΜΟΣ κόσμος co\u00adop Tea™ 1½ a_b ❤️") == [
        "strasse", "strasse", "fin", "tea", "κοσμοσ", "κοσμοσ", "coop", "tea", "tm", "1", "1", "2",
        "a", "b",
    ]  # fmt: skip
    assert UNICODE.words("İzmir") == ["izmir"]
    assert UNICODE.words(f"{'é' * 255} {'ж' * 128} {'x' * 256}") == ["e" * 255]
    assert UNICODE.phrases(f"{'x' * 256} 東京") == [["x" * 256], ["東", "東京", "京"]]
    assert UNICODE.spans("Zu\u0308ri\u0301, 東京") == [
        (0, 6, "zuri"), (8, 9, "東"), (8, 10, "東京"), (9, 10, "京"),
    ]  # fmt: skip
    turkish = analyzer_named("unicode", "turkish")
    assert turkish.phrase("KİTAPLARI kitaplar\u0131") == ["kitap", "kitap"]


@pytest.mark.parametrize("language", [None, "english", "french", "turkish"])
def test_documents_queries_and_highlights_have_the_same_tokens(language):
    analyzer, rng = analyzer_named("unicode", language), random.Random(1)
    parts = [
        *"aeEIs  -é\u0301ßİ½™·\u00ad\u00a0’Жйς東京がｶﾞー한\u1112\u1161ที่हि्😀",
        "ées",
        "plain text ",
    ]
    for _ in range(150):
        text = "".join(rng.choices(parts, k=rng.randrange(12))) + " padding" * rng.randrange(6)
        indexed = analyzer.tantivy.analyze(analyzer.prepared(text))
        asked = analyzer.phrase(text)
        assert [term for _, _, term in analyzer.spans(text)] == indexed, text
        assert indexed[: len(asked)] == asked, text
        assert set(analyzer.words(text)) == set(indexed), text
        if language != "turkish":  # whose I with a separate dot starts out dotless
            assert analyzer.phrase(unicodedata.normalize("NFD", text)) == asked, text


def test_the_analyzer_is_in_the_fingerprint_only_if_it_is_not_the_released_one():
    def made(**keys):
        return WordsTemplate.model_validate(template("terms", "t", "c", "body", **keys))

    assert made().layout() == made(analyzer="simple").layout() == [None, ["body"]]
    prints = {Definition("d", each).fingerprint for each in (made(), made(analyzer="unicode"))}
    assert len(prints) == 2


def test_the_manuals_recipe_gives_the_published_terms():
    manual = (Path(__file__).parents[3] / "docs" / "words.md").read_text(encoding="utf-8")
    recipe = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], recipe)
    for word in ["Peña", "Straße", "ΚΟΣΜΟΣ", "Zu\u0308rich", "Łódź", "Việt", "ёлка", "ﬁn", "ᾠδή"]:
        assert [recipe["term"](word)] == UNICODE.words(word)
    for run in ("東", "東京都", "한국어", "がっこう", "コーヒー"):
        tokens = folding.tokens_of(folding.decomposed(run))
        assert recipe["terms_of_run"](run) == (tokens[1::2] or tokens)


def test_both_kinds_find_what_mongodb_finds_and_any_part_of_a_run(db, out, new_engine):
    collections = {"names": NAMES, "runs": RUNS, **SENTENCES}
    templates = []
    for name, bodies in collections.items():
        stemmed = {"language": name} if name in SENTENCES else {}
        db[name].insert_many({"_id": n, "body": body} for n, body in enumerate(bodies))
        db[name].create_index([("body", "text")], default_language=stemmed.get("language", "none"))
        templates += [
            template(kind, f"{kind}_{name}", name, "body", analyzer="unicode", **stemmed)
            for kind in KINDS
        ]
    engine = new_engine(*templates, publish=True).start().sync()

    def found(name, query, kinds=KINDS):
        answers = [engine.ask(index=f"{kind}_{name}", query=query)["refs"] for kind in kinds]
        ids = [{ref["id"] for ref in refs} for refs in answers]
        assert ids[0] == ids[-1], query
        return ids[0]

    words = {word for name in NAMES for word in name.split()}
    for query in words | set(map(unaccented, words)) | {"κοσμος", "SAO", "lodz", "ore", "हिन"}:
        assert found("names", query) == by_mongodb(db.names, query), query
    assert found("names", "zurich") == {3, 4}
    assert out.terms_names.find_one({"term": "pena"})["ids"] == [0]

    runs = [run for body in RUNS for run in re.findall(r"[^\0-\x7f、]+", body)]
    parts = {run[at : at + size] for run in runs for at in range(len(run)) for size in (1, 2, 4)}
    for part in parts | {"都京", "하"}:
        assert found("runs", part) == {n for n, body in enumerate(RUNS) if part in body}, part
    assert found("runs", "IPHONE 机") == {6}

    for language, bodies in SENTENCES.items():
        for number, body in enumerate(bodies):
            for word in body.split():
                assert found(language, word) >= by_mongodb(db[language], word) | {number}, word
                assert number in found(language, unaccented(word)), word
            for phrase in (body, unaccented(body)):
                assert number in found(language, f'"{phrase}"', ["text"]), phrase
    assert found("french", "mangées") == found("french", "manger") == {0, 1}
    assert found("french", '"mangées les"', ["text"]) == set()

    db.french.update_one({"_id": 0}, {"$set": {"body": "déjà bu"}})
    engine.sync()
    assert (found("french", "deja"), found("french", "mangees")) == ({0}, set())
    assert engine.verify("terms_french") == engine.verify("text_french") == {}
    refused = engine.search(index="terms_runs", query="東京" * 33)
    assert (refused.status, "64 words" in refused.body["error"]["message"]) == (400, True)
