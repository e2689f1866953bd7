"""Values from MongoDB, and index entries, as text."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from bson import ObjectId

from engine.common import extjson


def value(found: object) -> str:
    """A BSON value, in a form that can be typed back in."""
    return f'ObjectId("{found}")' if isinstance(found, ObjectId) else extjson.readable(found)


def bare(found: object) -> str:
    """A value for a narrow column. Text has quotes, so an ObjectId or a date needs no wrapper."""
    if isinstance(found, datetime):
        return found.isoformat(timespec="milliseconds").removesuffix("+00:00") + "Z"
    return str(found) if isinstance(found, ObjectId) else value(found)


def ending(id_: object) -> str:
    """The end of a long `_id`, which is where it differs from its neighbours."""
    return text if len(text := bare(id_)) <= 8 else f"…{text[-6:]}"


def entries(described: Sequence[Mapping[str, object]]) -> str:
    shown = (
        ", ".join(f"{name}: {bare(each)}" for name, each in entry.items()) for entry in described
    )
    return "; ".join(shown) or "nothing"
