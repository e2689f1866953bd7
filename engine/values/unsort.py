"""Turns a sort key back into a value that MongoDB holds equal to the original."""

from engine.values import numbers, raw
from engine.values.raw import Value
from engine.values.sortkey import RANK_OF_TYPE, Rank, encode

_TYPE_OF_RANK = {rank: kind for kind, rank in RANK_OF_TYPE.items()} | {Rank.STRING: raw.STRING}


def decode(key: bytes) -> tuple[Value, int]:
    """The value whose key `key` starts with, and that key's length.

    Raises ValueError on bytes that `encode` would not write, so keys from outside are safe here.
    """
    try:
        value, end = _body(key[0], key, 1)
        if encode(value) == key[:end]:
            return value, end
    except (LookupError, ArithmeticError, RecursionError, ValueError):
        pass
    raise ValueError("not a sort key")


def _body(rank: int, key: bytes, at: int) -> tuple[Value, int]:
    kind = bytes([_TYPE_OF_RANK[Rank(rank)]])
    match rank:
        case Rank.NUMBER:
            return numbers.decode(key, at)
        case Rank.STRING | Rank.CODE:
            end = key.index(b"\0\0", at)
            return kind + raw.string_of(key[at:end].replace(b"\0\xff", b"\0"))[1:], end + 2
        case Rank.OBJECT:
            pairs = []
            while key[at]:
                name_end = key.index(0, at + 1)
                name = key[at + 1 : name_end]
                member, at = _body(key[at], key, name_end + 1)
                pairs.append((name, member))
            return raw.object_of(pairs), at + 1
        case Rank.ARRAY:
            values = []
            while key[at]:
                item, at = _body(key[at], key, at + 1)
                values.append(item)
            return raw.array_of(values), at + 1
        case Rank.BINARY | Rank.DB_POINTER:
            size = int.from_bytes(key[at : at + 4]) + (1 if rank == Rank.BINARY else 12)
            return kind + _take(key, at, 4)[::-1] + _take(key, at + 4, size), at + 4 + size
        case Rank.OBJECT_ID | Rank.BOOL:
            size = 12 if rank == Rank.OBJECT_ID else 1
            return kind + _take(key, at, size), at + size
        case Rank.DATE:
            return kind + _take(key, at + 1, 7)[::-1] + bytes([key[at] ^ 0x80]), at + 8
        case Rank.TIMESTAMP:
            return kind + _take(key, at, 8)[::-1], at + 8
        case Rank.REGEX:
            end = key.index(0, key.index(0, at) + 1) + 1
            return kind + key[at:end], end
        case Rank.CODE_WITH_SCOPE:
            code, at = _body(Rank.CODE, key, at)
            scope, at = _body(Rank.OBJECT, key, at)
            size = len(code) + len(scope) + 2
            return kind + size.to_bytes(4, "little") + code[1:] + scope[1:], at
        case _:
            return kind, at


def _take(key: bytes, at: int, size: int) -> bytes:
    if at + size > len(key):
        raise ValueError("the key is cut short")
    return key[at : at + size]


def decode_all(keys: bytes) -> list[Value]:
    """The values of keys that were joined end to end."""
    values = []
    while keys:
        value, size = decode(keys)
        values.append(value)
        keys = keys[size:]
    return values
