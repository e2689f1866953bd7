"""Every kind, by the name that templates use."""

from typing import Any

from engine.config.template import Template
from engine.kinds.base import Kind
from engine.kinds.counter import kind as counter
from engine.kinds.ordered import kind as ordered
from engine.kinds.routing import kind as routing
from engine.kinds.terms import kind as terms
from engine.kinds.text import kind as text

AnyKind = Kind[Any, Any, Any, Any, Any]

KINDS: dict[str, AnyKind] = {}
TEMPLATE_MODELS: dict[str, type[Template]] = {}
DEFAULT_KIND = "ordered"  # answers a search that names no index, by choosing one


def register(name: str, kind: AnyKind) -> None:
    """Call before the engine starts."""
    KINDS[name], TEMPLATE_MODELS[name] = kind, kind.template


register("ordered", ordered.KIND)
register("terms", terms.KIND)
register("text", text.KIND)
register("counter", counter.KIND)
register("routing", routing.KIND)
