"""Values from MongoDB, and index entries, as text."""

import base64
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime

from bson import Binary, Decimal128, Int64, MaxKey, MinKey, ObjectId, Timestamp
from bson.binary import UUID_SUBTYPE

from engine.common import extjson

_PLAIN_KEY = re.compile(r"[A-Za-z_$][\w$]*", re.ASCII)


def value(found: object) -> str:
    """A BSON value, in a form that can be typed back in."""
    named = isinstance(found, ObjectId) or _is_uuid(found)
    return shell(found) if named else extjson.readable(found)


def shell(found: object) -> str:
    """A BSON value on one line, as mongosh takes it. It too can be typed back in."""
    match found:
        case Mapping():
            pairs = ", ".join(f"{_key(key)}: {shell(inner)}" for key, inner in found.items())
            return f"{{ {pairs} }}" if pairs else "{}"
        case list():
            return f"[{', '.join(map(shell, found))}]"
        case ObjectId():
            return f'ObjectId("{found}")'
        case datetime():
            return f'ISODate("{bare(found).replace(".000Z", "Z")}")'
        case Int64():
            return f'Long("{int(found)}")'
        case Decimal128():
            return f'Decimal128("{found}")'
        case Binary() if _is_uuid(found):
            return f'UUID("{found.as_uuid()}")'
        case bytes():
            return f'BinData({getattr(found, "subtype", 0)}, "{base64.b64encode(found).decode()}")'
        case Timestamp():
            return f"Timestamp({{ t: {found.time}, i: {found.inc} }})"
        case MinKey() | MaxKey():
            return f"{type(found).__name__}()"
    return extjson.readable(found)


def indented(found: object, indent: str = "") -> Iterator[str]:
    """The same over several lines, in pieces, so that a reader of a huge value can stop."""
    if isinstance(found, Mapping) and found:
        brackets, items = "{}", ((f"{_key(key)}: ", inner) for key, inner in found.items())
    elif isinstance(found, list) and not _is_brief(found):
        brackets, items = "[]", (("", inner) for inner in found)
    else:
        yield shell(found)
        return
    for at, (key, inner) in enumerate(items):
        yield f"{',' if at else brackets[0]}\n{indent}  {key}"
        yield from indented(inner, f"{indent}  ")
    yield f"\n{indent}{brackets[1]}"


def _is_brief(items: list[object]) -> bool:
    flat = len(items) <= 8 and not any(isinstance(each, Mapping | list) for each in items)
    return flat and len(shell(items)) <= 40


def _key(name: str) -> str:
    return name if _PLAIN_KEY.fullmatch(name) else extjson.readable(name)


def _is_uuid(found: object) -> bool:
    return isinstance(found, Binary) and found.subtype == UUID_SUBTYPE and len(found) == 16


def bare(found: object) -> str:
    """A value for a narrow column. Text has quotes, so an ObjectId or a date needs no wrapper."""
    if isinstance(found, datetime):
        utc = found.astimezone(UTC) if found.tzinfo else found
        return utc.isoformat(timespec="milliseconds").removesuffix("+00:00") + "Z"
    return str(found) if isinstance(found, ObjectId) else value(found)


def ending(id_: object) -> str:
    """The end of a long `_id`, which is where it differs from its neighbours."""
    text = bare(id_).removesuffix('")') if _is_uuid(id_) else bare(id_)
    return text if len(text) <= 8 else f"…{text[-6:]}"


def entries(described: Sequence[Mapping[str, object]]) -> str:
    shown = (
        ", ".join(f"{name}: {bare(each)}" for name, each in entry.items()) for entry in described
    )
    return "; ".join(shown) or "nothing"
