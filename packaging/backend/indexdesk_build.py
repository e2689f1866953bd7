"""The build backend: setuptools, and then mypyc for the modules that `engine/compiled.py` lists.

Run as a script, it compiles a checkout in place.
"""

import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import setuptools
from setuptools import build_meta

build_editable = build_meta.build_editable

# Other packages are left out of the type check, so that every environment gives the same code.
_MYPY_OPTIONS = [
    "--config-file=",
    "--no-site-packages",
    "--ignore-missing-imports",
    "--follow-imports=silent",
]


def compile_in_place(root: Path) -> bool:
    """Gives False if there is no C compiler. A fault in the sources ends the process."""
    from mypyc.build import mypycify

    listed = runpy.run_path(str(root / "engine" / "compiled.py"))
    with chdir(root), tempfile.TemporaryDirectory() as temporary:
        if not _can_compile(Path(temporary)):
            print("There is no C compiler, so IndexDesk will run uncompiled.", file=sys.stderr)
            return False
        Path(listed["STAMP"]).unlink(missing_ok=True)
        extensions = mypycify(
            [*_MYPY_OPTIONS, f"--cache-dir={temporary}/cache", *listed["SOURCES"]],
            opt_level="2",
            debug_level="0",
            group_name="engine.hot_path",
            target_dir=f"{temporary}/c",
        )
        _build(extensions, root, Path(temporary))
        Path(listed["STAMP"]).write_text(listed["digest"](root))
    return True


def build_wheel(
    wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None
) -> str:
    with tempfile.TemporaryDirectory() as temporary:
        pure = Path(temporary, build_meta.build_wheel(temporary, config_settings))
        _wheel("unpack", "--dest", temporary, pure)
        root = next(each for each in Path(temporary).iterdir() if each.is_dir())
        shutil.copytree("docs", root / "resources" / "manual")  # for the window's Help menu
        if compile_in_place(root):
            python = f"cp{sysconfig.get_config_var('py_version_nodot')}"
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            record = next(root.glob("*.dist-info/WHEEL"))
            text = record.read_text().replace("Root-Is-Purelib: true", "Root-Is-Purelib: false")
            record.write_text(text.replace("py3-none-any", f"{python}-{python}-{platform}"))
        pure.unlink()
        _wheel("pack", "--dest-dir", temporary, root)
        made = next(Path(temporary).glob("*.whl"))
        Path(wheel_directory, made.name).write_bytes(made.read_bytes())
    return made.name


def build_sdist(sdist_directory: str, config_settings: Any = None) -> str:
    """Adds this file and the manual, which setuptools does not know of."""
    with tempfile.TemporaryDirectory() as temporary:
        name = str(build_meta.build_sdist(temporary, config_settings)).removesuffix(".tar.gz")
        shutil.unpack_archive(Path(temporary, f"{name}.tar.gz"), temporary)
        (folder := Path(temporary, name, "packaging", "backend")).mkdir(parents=True)
        shutil.copy(__file__, folder)
        shutil.copytree("docs", Path(temporary, name, "docs"))
        shutil.make_archive(str(Path(sdist_directory, name)), "gztar", temporary, name)
    return f"{name}.tar.gz"


def _can_compile(temporary: Path) -> bool:
    probe = temporary / "probe.c"
    probe.write_text("#include <Python.h>\nPyMODINIT_FUNC PyInit_probe(void) { return NULL; }\n")
    try:
        _build([setuptools.Extension("probe", [str(probe)])], temporary, temporary)
    except (setuptools.errors.CCompilerError, setuptools.errors.BaseError):
        return False
    return True


def _build(extensions: list[Any], into: Path, temporary: Path) -> None:
    command = setuptools.Distribution({"ext_modules": extensions}).get_command_obj("build_ext")
    command.build_lib, command.build_temp = str(into), str(temporary / "objects")
    command.force = command.parallel = True
    command.ensure_finalized()
    command.run()


def _wheel(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "wheel", *arguments], check=True)


if __name__ == "__main__":
    compile_in_place(Path(__file__).resolve().parents[2])
