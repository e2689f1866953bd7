"""Every kind, by the name that templates use."""

from engine.kinds import counter, ordered, routing, terms, text
from engine.kinds.base import Kind

KINDS: dict[str, Kind] = {
    "ordered": ordered.KIND,
    "terms": terms.KIND,
    "text": text.KIND,
    "counter": counter.KIND,
    "routing": routing.KIND,
}

# Answers a search that names no index, by choosing one.
DEFAULT_KIND = "ordered"

TEMPLATE_MODELS = {name: kind.template for name, kind in KINDS.items()}
