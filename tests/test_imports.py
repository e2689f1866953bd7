"""Imports point one way."""

import ast
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
# Each may import only those before it. Modules directly in engine/ come before all of them.
LAYERS = [
    "common", "system", "concurrency", "values", "storage", "config", "contract", "buffer",
    "source", "relay", "kinds", "shards", "publish", "jobs", "query", "status", "api", "runtime",
]  # fmt: skip


@cache
def imports(folder):
    return list(_read_imports(folder))


def _read_imports(folder):
    for file in (ROOT / folder).rglob("*.py"):
        module = ".".join(file.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield module, node.module
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


def layer(module):
    name = [*module.split("."), ""][1]
    return -1 if name in ("", "__init__", "__version__", "compiled") else LAYERS.index(name)


def test_the_engine_is_layered_and_knows_no_console():
    found = imports("engine")
    assert [pair for pair in found if pair[1].startswith(("console", "PySide6", "qasync"))] == []
    inner = [pair for pair in found if pair[1].startswith("engine")]
    assert [(user, used) for user, used in inner if layer(used) > layer(user)] == []


def test_the_console_reaches_a_running_engine_only_through_its_api():
    used = {
        LAYERS[layer(b)] for _, b in imports("console") if b.startswith("engine") and layer(b) >= 0
    }
    assert used == {"common", "system", "config", "contract", "runtime"}


def test_no_two_modules_import_each_other():
    graph = {}
    for user, used in [*imports("engine"), *imports("console")]:
        graph.setdefault(user, set()).add(used)
    assert len(list(TopologicalSorter(graph).static_order())) > 100


def test_the_commands_load_no_qt():
    code = "import sys, console.cli.main, engine.runtime.serve; print('PySide6' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "False\n"
