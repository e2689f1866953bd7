"""Checks a workspace: its files first, then the deployment that they name."""

from engine.config.workspace import Workspace
from engine.contract.checks import Check
from engine.kinds.registry import read_definitions
from engine.source.preflight import check_source


def check_workspace(workspace: Workspace) -> list[Check]:
    """Raises ConfigError if the files are wrong; reports everything else."""
    settings = workspace.load_settings()
    definitions = read_definitions(workspace, settings)
    count = len(definitions)
    files = Check.passed("configuration", f"Valid, with {count} index{'es' * (count != 1)}.")
    if not definitions:
        path = workspace.resolve(settings.template_path)
        files = Check.warning("configuration", "Valid, with no templates.", f"Add one to {path}.")
    return [files, *check_source(settings.source, definitions)]
