"""Which modules mypyc compiles, and whether their compiled form is in use.

The same source runs either way. Compiled code checks its annotations at run time, and makes a list
of a generator expression. It never gives up the GIL, so its long loops call `let_others_run`.
"""

import hashlib
import os
import sys
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

VARIABLE = "INDEXDESK_UNCOMPILED"
ROOT = Path(__file__).parent.parent
STAMP = "engine/compiled.sha256"  # of the sources that the compiled files were made from
SOURCES = tuple(
    f"engine/{name}.py"
    for name in (
        "buffer/events",
        "jobs/types/verify/difference",
        "kinds/aggregate",
        "kinds/base/batch",
        "kinds/counter/buckets",
        "kinds/counter/indexer",
        "kinds/counter/store",
        "kinds/counter/sums",
        "kinds/ordered/auditor",
        "kinds/ordered/indexer",
        "kinds/routing/indexer",
        "kinds/routing/store",
        "kinds/terms/auditor",
        "kinds/terms/chunks",
        "kinds/terms/counting",
        "kinds/terms/hashing",
        "kinds/terms/indexer",
        "kinds/terms/inversion",
        "kinds/terms/postings",
        "kinds/terms/sieve",
        "kinds/terms/store",
        "kinds/text/feeding",
        "kinds/text/indexer",
        "publish/rows",
        "publish/updates",
        "shards/forward_index",
        "shards/marks",
        "shards/patches",
        "source/changes",
        "storage/cursor",
        "storage/packing",
        "storage/raw_msgpack",
        "values/matching",
        "values/numbers",
        "values/paths",
        "values/ranges",
        "values/raw",
        "values/selection",
        "values/sortkey",
    )
)


def digest(root: Path) -> str:
    sources = b"".join((root / each).read_bytes() for each in SOURCES)
    return hashlib.sha256(EXTENSION_SUFFIXES[0].encode() + sources).hexdigest()


def is_current(root: Path) -> bool:
    try:
        return (root / STAMP).read_text() == digest(root)
    except FileNotFoundError:
        return False


def in_use() -> bool:
    return getattr(sys, "frozen", False) or (not os.environ.get(VARIABLE) and is_current(ROOT))


def choose() -> None:
    """Python prefers a compiled file to its source, so one that an edit has outdated is hidden."""
    if not in_use():
        sys.meta_path.insert(0, _SourceFinder())


class _SourceFinder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        file = name.replace(".", "/") + ".py"
        return spec_from_file_location(name, ROOT / file) if file in SOURCES else None
