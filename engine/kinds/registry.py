"""Every kind, by the name that templates use."""

from engine.config.settings import Settings
from engine.config.template import Definition
from engine.config.templates import load_definitions
from engine.config.workspace import Workspace
from engine.kinds import ordered
from engine.kinds.base import Kind

KINDS: dict[str, Kind] = {
    "ordered": ordered.KIND,
}

# Answers a search that names no index, by choosing one.
DEFAULT_KIND = "ordered"


def read_definitions(workspace: Workspace, settings: Settings) -> list[Definition]:
    models = {name: kind.template for name, kind in KINDS.items()}
    path = workspace.resolve(settings.template_path)
    return load_definitions(path, settings.source.databases, models)
