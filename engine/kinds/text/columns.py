"""The Tantivy fields of a per-field index, and the form that a BSON value takes in them.

A field's name is its role and then its number in the template, as one hex digit. A value is its
sort key in hex, so Tantivy's equality and order of strings are MongoDB's of values.
"""

from hashlib import blake2b
from typing import Final

from engine.values import sortkey
from engine.values.raw import Value

WORDS: Final = "w"
VALUE: Final = "v"  # what a filter finds and a facet counts
UNCOUNTED: Final = "u"  # what only a filter finds: whole arrays, and values that were cut
LEAST: Final = "l"  # what an ascending sort goes by
GREATEST: Final = "g"  # and a descending one
SOLE: Final = "s"  # only in entries: one value that is VALUE, LEAST and GREATEST

ID: Final = "id"
ID_HALVES: Final = ("id0", "id1")  # the first 16 bytes of that key as numbers, to order ties

MAX_KEY_BYTES: Final = 1024


def column(role: str, number: int) -> str:
    return f"{role}{number:x}"


def term_of(key: bytes) -> str:
    """A long key is cut, and ends with a digest so that equality stays exact."""
    if len(key) > MAX_KEY_BYTES:
        key = key[:MAX_KEY_BYTES] + blake2b(key, digest_size=16).digest()
    return key.hex()


def is_counted(key: bytes) -> bool:
    return key[0] != sortkey.Rank.ARRAY and len(key) <= MAX_KEY_BYTES


def value_of(term: str) -> Value | None:
    """None if the value was cut."""
    return None if len(term) > 2 * MAX_KEY_BYTES else sortkey.decode(bytes.fromhex(term))[0]


def halves(term: str) -> tuple[int, int]:
    start = term[:32].ljust(32, "0")
    return int(start[:16], 16), int(start[16:], 16)
