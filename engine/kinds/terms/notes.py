"""Notices a terms query that was written for a search with more syntax."""

import re
from collections.abc import Sequence

from engine.kinds.analysis import MAX_WORD_BYTES

_ADVANCED = 'A text index does that, with syntax: "advanced".'
# What may have been meant as syntax, and what comes of it here.
_MISTAKES = [
    (re.compile(pattern), note)
    for pattern, note in (
        (
            r"(?<![^\s(])-[^\W\d]\w*",
            f"'{{}}' does not leave a word out: documents must have that word too. {_ADVANCED}",
        ),
        (
            r"(?<![\w*])\w+\*(?![\w*])",
            f"'{{}}' matches just that whole word, and none that starts with it. {_ADVANCED}",
        ),
        (
            r"\b\w+~\d?(?!\w)",
            f"'{{}}' matches just that spelling, and no similar one. {_ADVANCED}",
        ),
        (
            r"(?<=\s)OR(?=\s)",
            f"'{{}}' is one more word that documents must have, and no choice. {_ADVANCED}",
        ),
        (
            r"(?<=\s)AND(?=\s)",
            "'{}' is one more word that documents must have. Leave it out: all words must match.",
        ),
        (
            r"(?<!\S)NOT(?=\s)",
            "'{}' is one more word that documents must have. To leave a word out, search a text "
            'index for -word, with syntax: "advanced".',
        ),
        (
            r'["“][^"“”]*["”]',
            "The quotes in {} are ignored: its words match anywhere in a document, in any order. "
            "A text index finds phrases.",
        ),
    )
]


def notes_on(text: str, words: Sequence[str], fields: Sequence[str]) -> list[str]:
    if not words:
        return ["The query has no word, so nothing matches. Words are made of letters and digits."]
    notes = [
        note.format(found[0][:60]) for mistake, note in _MISTAKES if (found := mistake.search(text))
    ]
    if field := next((each for each in fields if f" {each}:" in f" {text}"), None):
        notes.append(
            f"'{field}:' is one more word that documents must have, and limits the search to no "
            f"field. {_ADVANCED}"
        )
    if any(len(word.encode()) > MAX_WORD_BYTES for word in words):
        notes.append(
            f"Words of more than {MAX_WORD_BYTES} bytes are not indexed, so nothing matches. "
            "Leave that word out."
        )
    return notes
