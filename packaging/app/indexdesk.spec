"""Freezes IndexDesk into one folder. A single file would be unpacked again at every start."""

import sys
from pathlib import Path

ROOT = Path(SPECPATH).parents[1]

UNUSED_MODULES = [
    *(f"PySide6.Qt{name}" for name in ("DBus", "Network", "Qml", "Quick", "Test", "UiTools")),
    *("_pytest", "hypothesis", "mypy", "mypyc", "psutil", "pytest"),
    *("numpy", "readline", "setuptools", "tkinter"),
]
UNUSED_FILES = (
    *("Qt/translations", "PySide6/translations", "egldeviceintegrations", "plugins/generic"),
    *("imageformats", "networkinformation", "plugins/tls", "qgtk3", "virtualkeyboard"),
    *("qeglfs", "qlinuxfb", "qminimal", "qvkkhrdisplay", "qvnc", "Qt6EglF", "Qt6Network"),
    *("wayland-graphics-integration", "xcbglintegrations"),
)


def used(entries):
    return [
        entry
        for entry in entries
        if not any(part in Path(path).as_posix() for part in UNUSED_FILES for path in entry[:2])
    ]


analysis = Analysis(
    [str(Path(SPECPATH) / "launcher.py")],
    pathex=[str(ROOT)],
    datas=[
        (str(file), str(file.parent.relative_to(ROOT)))
        for pattern in ("*.svg", "*.qss", "*.yaml")
        for file in (ROOT / "resources").rglob(pattern)
    ]
    + [(str(ROOT / "docs"), "resources/manual")],
    hiddenimports=[
        *("engine.hot_path__mypyc", "librt.strings", "librt.vecs"),  # of compiled modules
        "tzdata",  # for a system that has no time zones of its own
    ],
    excludes=UNUSED_MODULES,
)
if sys.platform == "linux":  # the package declares them, so they get the system's updates
    analysis.exclude_system_libraries()
    kept = {name.rpartition("/")[2] for name, _, _ in analysis.binaries}
    analysis.datas = [each for each in analysis.datas if each[2] != "SYMLINK" or each[0] in kept]

modules = {name.partition(".")[0] for name, _, _ in analysis.pure}
Path(workpath, "modules.txt").write_text("\n".join(sorted(modules)))  # for the notices

program = EXE(PYZ(analysis.pure), analysis.scripts, exclude_binaries=True, name="indexdesk")
folder = COLLECT(program, used(analysis.binaries), used(analysis.datas), name="indexdesk")
if sys.platform == "darwin":
    BUNDLE(folder, name="IndexDesk.app")
