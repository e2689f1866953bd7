"""Makes the .deb from the frozen app."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent

_MAINTAINER = os.environ.get("DEBEMAIL", "IndexDesk <root@localhost>")


def system_packages(app: Path, work: Path) -> str:
    """The packages, with their least versions, that hold the libraries which the app links to."""
    (work / "debian").mkdir(exist_ok=True)
    (work / "debian" / "control").touch()  # dpkg-shlibdeps insists on one
    libraries = [file for file in app.rglob("*.so*") if not file.is_symlink()]
    folders = [f"-l{folder}" for folder in {file.parent for file in libraries}]
    command = ["dpkg-shlibdeps", "-O", "--ignore-missing-info", "--warnings=0", *folders]
    found = _output(*command, str(app / "indexdesk"), *map(str, libraries), cwd=work)
    return found.removeprefix("shlibs:Depends=")


def make_package(app: Path, version: str, depends: str, work: Path, output: Path) -> Path:
    root = work / "package"
    shutil.copytree(app, root / "usr/lib/indexdesk", symlinks=True)
    for source, place in {
        "indexdesk.desktop": "usr/share/applications/indexdesk.desktop",
        "indexdesk.svg": "usr/share/icons/hicolor/scalable/apps/indexdesk.svg",
        "indexdesk.service": "usr/lib/systemd/system/indexdesk.service",
        "THIRD-PARTY-NOTICES.txt": "usr/share/doc/indexdesk/copyright",
        "alerts.yaml": "usr/share/doc/indexdesk/alerts.yaml",
        "docs": "usr/share/doc/indexdesk/docs",
    }.items():
        (root / place).parent.mkdir(parents=True, exist_ok=True)
        (root / "usr/lib/indexdesk" / source).rename(root / place)
    (root / "usr/bin").mkdir()
    (root / "usr/bin/indexdesk").symlink_to("../lib/indexdesk/indexdesk")
    architecture = _output("dpkg", "--print-architecture")
    control = (HERE / "linux" / "control").read_text()
    (root / "DEBIAN").mkdir()
    (root / "DEBIAN" / "control").write_text(
        control.format(
            version=version,
            architecture=architecture,
            maintainer=_MAINTAINER,
            kilobytes=size_of(root) // 1024,
            depends=depends,
        )
    )
    package = output / f"indexdesk_{version}_{architecture}.deb"
    _output("dpkg-deb", "--root-owner-group", "-Zxz", "-z3", "--build", str(root), str(package))
    return package


def size_of(folder: Path) -> int:
    return sum(file.lstat().st_size for file in folder.rglob("*"))


def _output(*command: str, cwd: Path | None = None) -> str:
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    if done.returncode:
        said = [line for line in done.stderr.splitlines() if ": warning: " not in line]
        sys.exit("\n".join([f"{command[0]} failed:", *said]))
    return done.stdout.strip()
