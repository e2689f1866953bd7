"""Python values as the bytes of a row. Sequences come back as tuples, and integers of any size."""

import threading
from collections.abc import Callable
from typing import Any, Final

import msgpack

_BIG_INTEGER = 1
_own: Final = threading.local()


def _pack_big(number: int) -> Any:
    size = number.bit_length() // 8 + 1
    return msgpack.ExtType(_BIG_INTEGER, number.to_bytes(size, signed=True))


def _unpack_big(_: int, data: bytes) -> int:
    return int.from_bytes(data, signed=True)


def packer() -> Callable[[Any], bytes]:
    """This thread's own `pack`, for a loop."""
    made: Callable[[Any], bytes] | None = getattr(_own, "pack", None)
    if made is None:
        made = _own.pack = msgpack.Packer(default=_pack_big).pack
    return made


def pack(value: Any) -> bytes:
    return packer()(value)


def joined(items: list[bytes]) -> bytes:
    """The packed sequence of items that are packed already."""
    header: bytes = msgpack.Packer().pack_array_header(len(items))
    return b"".join([header, *items])


def unpack(packed: bytes) -> Any:
    return msgpack.unpackb(packed, use_list=False, strict_map_key=False, ext_hook=_unpack_big)
