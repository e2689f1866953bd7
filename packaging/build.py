"""Freezes the app into dist/, packs it for Linux, and then runs what it has packed."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

from debian import make_package, size_of, system_packages
from notices import notices
from smoke_test import smoke_test

from engine import __version__, compiled

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
WORK = ROOT / "build" / "app"
DIST = ROOT / "dist"

_LARGEST = 250_000_000
_UNSTRIPPED = ("PySide6", "shiboken6")
_TOOLS = {"dpkg-shlibdeps": "dpkg-dev", "Xvfb": "xvfb", "xdotool": "xdotool"}


def freeze() -> Path:
    if not compiled.in_use():
        sys.exit(f"The app must be compiled. Install a C compiler, and unset {compiled.VARIABLE}.")
    shutil.rmtree(WORK, ignore_errors=True)
    places = ["--workpath", str(WORK), "--distpath", str(DIST)]
    command = [sys.executable, "-m", "PyInstaller", "--noconfirm", "--log-level=WARN", *places]
    subprocess.run([*command, str(HERE / "app" / "indexdesk.spec")], check=True)
    app = DIST / "indexdesk"
    if sys.platform == "linux":
        strip(app / "_internal")
    modules = (WORK / "indexdesk" / "modules.txt").read_text().split()
    (app / "THIRD-PARTY-NOTICES.txt").write_text(notices(modules), encoding="utf-8")
    shutil.copytree(ROOT / "docs", app / "docs")
    return app


def strip(folder: Path) -> None:
    """Qt is left out, because it comes stripped."""
    libraries = [
        file
        for file in folder.rglob("*.so*")
        if not file.is_symlink() and not file.relative_to(folder).parts[0].startswith(_UNSTRIPPED)
    ]
    subprocess.run(["strip", "--strip-unneeded", *libraries], check=True)


def pack_for_linux(app: Path) -> tuple[Path, Path]:
    for file in (HERE / "linux" / "indexdesk.desktop", *(HERE / "server").iterdir()):
        shutil.copy(file, app)
    shutil.copy(ROOT / "resources" / "icons" / "app.svg", app / "indexdesk.svg")
    depends = system_packages(app, WORK)
    package = make_package(app, __version__, depends, WORK, DIST)
    listed = depends.replace(", ", "\n")
    (app / "SYSTEM-LIBRARIES.txt").write_text(f"As Debian names them:\n\n{listed}\n")
    name = DIST / f"indexdesk-{__version__}-linux-{platform.machine()}"
    return Path(shutil.make_archive(str(name), "gztar", DIST, app.name)), package


def main() -> None:
    linux = sys.platform == "linux"
    if linux and (missing := [name for tool, name in _TOOLS.items() if not shutil.which(tool)]):
        sys.exit(f"The build needs more tools. Run:\n  sudo apt-get install {' '.join(missing)}")
    os.umask(0o022)
    app = freeze()
    print(f"Unpacked: {size_of(app) / 1e6:.0f} MB", flush=True)
    if size_of(app) > _LARGEST:
        sys.exit(f"The app is larger than {_LARGEST / 1e6:.0f} MB.")
    if not linux:
        print(f"The app is in {app}. It is packed and tried only on Linux.")
        return
    packed = pack_for_linux(app)
    smoke_test(*packed)
    for file in packed:
        print(f"{file.relative_to(ROOT)}: {file.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
