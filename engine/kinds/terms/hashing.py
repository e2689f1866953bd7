"""Hash tables over ranges of bytes, with no object for a key."""

import secrets
from typing import Final

from librt.strings import read_i32_le
from librt.vecs import vec
from mypy_extensions import i64

_SEED: Final[i64] = secrets.randbits(31)  # so that nobody can choose `_id`s that collide
NUMBER_BITS: Final = (1 << 32) - 1
_MULTIPLIER: Final = 0x4F1BBCDD


def zeros(size: i64) -> vec[i64]:
    return vec[i64]([0] * size)


def mix(code: i64) -> i64:
    code *= _MULTIPLIER
    return (code ^ code >> 29) & 0x7FFFFFFF


def hash_of(data: bytes, at: i64, stop: i64) -> i64:
    code = mix(_SEED + stop - at)
    while at < stop:
        if at + 4 <= stop:
            code, at = code + i64(read_i32_le(data, at)), at + 4
        else:
            code, at = code + data[at], at + 1
        code = mix(code)
    return code


def slots_for(count: i64) -> vec[i64]:
    """An empty hash table. A slot has a hash above a number plus one."""
    size: i64 = 8
    while size < 2 * count:
        size *= 2
    return zeros(size)


def same(one: bytes, at: i64, end: i64, other: bytes, start: i64, stop: i64) -> bool:
    if end - at != stop - start:
        return False
    while start + 4 <= stop:  # from the end, where `_id`s differ most
        end, stop = end - 4, stop - 4
        if read_i32_le(one, end) != read_i32_le(other, stop):
            return False
    while start < stop:
        end, stop = end - 1, stop - 1
        if one[end] != other[stop]:
            return False
    return True
