"""Third-party notices, from the licence files of the packages that the app really holds."""

import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

_LICENCE_FILE = re.compile(r"LICEN[CS]E|COPYING|NOTICE", re.IGNORECASE)
_PREFACE = """Third-party software in IndexDesk

Qt, PySide6 and Shiboken are used under the LGPL, version 3, which ends this file with the GPL that
it builds on. They are unmodified shared libraries in the folder _internal, and you may replace
them. Their source, with the notices of what Qt itself includes (such as ICU), is at qt.io.

rocksdict includes RocksDB (Apache-2.0), and tantivy includes the Rust library Tantivy (MIT). The
launcher is PyInstaller's bootloader, whose licence allows this use. No part of MongoDB's server is
included.
"""
_SHARED_TEXTS = ("Apache-2.0", "LGPL-3", "GPL-3")
_SHARED_FOLDER = Path("/usr/share/common-licenses")


def notices(modules: Iterable[str]) -> str:
    """`modules` are the top-level names in the app."""
    owners = metadata.packages_distributions()
    names = {owner for module in modules for owner in owners.get(module, ())} - {"indexdesk"}
    python = Path(sysconfig.get_path("stdlib"), "LICENSE.txt")
    sections = [
        (f"Python {sys.version.split()[0]} (PSF-2.0)", [python]),
        *(_section(metadata.distribution(name)) for name in sorted(names, key=str.lower)),
        *((name, [_SHARED_FOLDER / name]) for name in _SHARED_TEXTS),
    ]
    return "\n".join([_PREFACE, *(_text(title, files) for title, files in sections)])


def _section(package: metadata.Distribution) -> tuple[str, list[Path]]:
    facts = package.metadata
    stated = [*facts.get_all("License-Expression", []), *facts.get_all("License", [])]
    licence = f" ({stated[0].splitlines()[0]})" if stated and stated[0] else ""
    return f"{package.name} {package.version}{licence}", list(_licence_files(package))


def _licence_files(package: metadata.Distribution) -> Iterator[Path]:
    for file in package.files or ():
        if file.parts[0].endswith(".dist-info") and _LICENCE_FILE.search(str(file)):
            yield Path(file.locate())


def _text(title: str, files: Iterable[Path]) -> str:
    texts = (file.read_text(encoding="utf-8", errors="replace") for file in files if file.exists())
    return "\n".join(["=" * 100, title, "", *texts])
