"""Sets IndexDesk up from a checkout, given only Python 3.11 or later, and runs it.

python3 packaging/bootstrap.py demo [OPTION...]    try it on a private MongoDB
python3 packaging/bootstrap.py test [OPTION...]    run the tests; options go to pytest
python3 packaging/bootstrap.py bench [OPTION...]   run the benchmarks
python3 packaging/bootstrap.py lint                run ruff and mypy
python3 packaging/bootstrap.py package             build the app, an archive and a .deb in dist/
python3 packaging/bootstrap.py run  [COMMAND...]   run any `indexdesk` command
"""

import ctypes
import hashlib
import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(BIN / "python")
CONSTRAINTS = ROOT / "packaging" / "constraints.txt"
EXTRAS = {
    "demo": "compile",
    "run": "compile",
    "test": "compile,dev",
    "bench": "compile,dev",
    "lint": "compile,dev",
    "package": "compile,package",
}
MONGODB = "mongodb=7.0.34"  # conda-forge's later ones are debug builds, which are slow

# Each library that Qt or mongod loads, and the Debian or Ubuntu package that holds it.
LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libcurl.so.4": "libcurl4",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libwayland-cursor.so.0": "libwayland-cursor0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def succeeds(*command: str) -> bool:
    return subprocess.run(command, stdout=sys.stderr, check=False).returncode == 0


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def install_system_libraries() -> None:
    """Installs the libraries that are missing if it may; otherwise says how."""
    if sys.platform != "linux":
        return
    missing = {library: package for library, package in LIBRARIES.items() if not loads(library)}
    if not missing:
        return
    if not shutil.which("apt-get"):
        say(f"Install these libraries with your package manager: {' '.join(missing)}")
        return
    if not apt_install(*missing.values()):
        packages = " ".join(missing.values())
        say(f"The window needs system libraries. Run:\n  sudo apt-get install {packages}")


def apt_install(*packages: str, update: bool = True) -> bool:
    """Installs them as root, or where sudo asks no password. Gives whether it did."""
    if not shutil.which("apt-get"):
        return False
    apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    if os.geteuid():
        asking = ["sudo", "-n", "true"]
        if not shutil.which("sudo") or subprocess.run(asking, capture_output=True).returncode:
            return False
        apt = ["sudo", "-n", *apt]
    say(f"Installing system packages: {' '.join(packages)}")
    if update:
        succeeds(*apt, "update")
    return succeeds(*apt, "install", "-y", "--no-install-recommends", *packages)


def is_installed(package: str) -> bool:
    asking = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ", package]
    return b"installed" in subprocess.run(asking, capture_output=True, check=False).stdout.split()


def install_openssh() -> None:
    """For the tunnel's tests. The server is only unpacked, so that no service is ever started."""
    if sys.platform != "linux" or not shutil.which("apt-get"):
        return
    unpacked = VENV / "openssh"
    places = os.pathsep.join([str(unpacked / "usr/sbin"), os.environ.get("PATH", ""), "/usr/sbin"])
    if shutil.which("sshd", path=places):
        if not shutil.which("ssh"):
            apt_install("openssh-client")
        return
    if not apt_install("openssh-client"):  # this also brings the lists of packages up to date
        say("The tunnel's tests are skipped without openssh-client and openssh-server.")
        return
    asking = ["apt-cache", "depends", "--important", "openssh-server"]
    needs = subprocess.run(asking, capture_output=True, text=True, check=False).stdout
    libraries = re.findall(r"^  Depends: (lib(?!pam-)\S+)$", needs, re.M)
    if missing := [each for each in libraries if not is_installed(each)]:
        apt_install(*missing, update=False)
    with tempfile.TemporaryDirectory() as folder:
        fetch = ["apt-get", "-qq", "download", "openssh-server"]
        subprocess.run(fetch, cwd=folder, stdout=sys.stderr, check=False)
        VENV.mkdir(exist_ok=True)
        for package in Path(folder).glob("*.deb"):
            succeeds("dpkg-deb", "--extract", str(package), str(unpacked))


def install_mongod() -> bool:
    """Gives whether there is one: the user's own, or else conda-forge's."""
    prefix = VENV / "mongodb"  # console/demo/mongod.py looks there
    places = os.pathsep.join([os.environ.get("PATH", ""), str(prefix / "bin")])
    if os.environ.get("INDEXDESK_MONGOD") or shutil.which("mongod", path=places):
        return True
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda and os.name == "posix":
        say("Installing MongoDB from conda-forge into .venv/mongodb, once.")
        create = [conda, "create", "--quiet", "--yes", "--prefix", str(prefix)]
        if succeeds(*create, "--override-channels", "--channel", "conda-forge", MONGODB):
            return True
        shutil.rmtree(prefix, ignore_errors=True)
        say("That failed, so the `demo` extra's mongod is used.")
    return False


def compile_hot_path() -> None:
    """Does nothing if the compiled files are those of today's sources."""
    listed = runpy.run_path(str(ROOT / "engine" / "compiled.py"))
    if os.environ.get(listed["VARIABLE"]) or listed["is_current"](ROOT):
        return
    if sys.platform == "linux":
        needed = {
            "gcc": shutil.which("gcc") or shutil.which("cc"),
            "libc6-dev": Path("/usr/include/stdio.h").exists(),
            "python3-dev": Path(sysconfig.get_path("include"), "Python.h").exists(),
        }
        if missing := [package for package, found in needed.items() if not found]:
            apt_install(*missing)
    say("Compiling the engine's hot path. This takes a minute or two, once.")
    if not succeeds(PYTHON, str(ROOT / "packaging" / "backend" / "indexdesk_build.py")):
        sys.exit(f"It could not be compiled. To go on without, set {listed['VARIABLE']}=1.")


def install_project(extras: str) -> None:
    """Does nothing if the environment already holds these extras at today's versions."""
    recipe = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes() + bytes(ROOT)
    digest = hashlib.sha256(recipe).hexdigest()
    stamps = [VENV / f"installed-{extra}" for extra in extras.split(",")]
    if all(stamp.exists() and stamp.read_text() == digest for stamp in stamps):
        return
    say(f"Installing IndexDesk[{extras}] into .venv. This takes a minute or two, once.")
    if not shutil.which("pip", path=BIN) and not succeeds(sys.executable, "-m", "venv", str(VENV)):
        sys.exit("No virtual environment could be made. On Debian or Ubuntu, install python3-venv.")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
    pip += ["--constraint", str(CONSTRAINTS)]
    # The pip that comes with Python 3.11 takes twice as long as the pinned one.
    if not (succeeds(*pip, "pip") and succeeds(*pip, "--editable", f"{ROOT}[{extras}]")):
        sys.exit("pip could not install the project; its reason is above.")
    # pip would make the bytecode on one core. Some packages ship files that do not compile.
    unused = ("-x", r"site-packages.*[/\\]tests?[/\\]")
    succeeds(PYTHON, "-W", "ignore", "-m", "compileall", "-qq", "-j0", *unused, str(VENV / "lib"))
    for stamp in stamps:
        stamp.write_text(digest)


def install(extras: str, *, mongod: bool, openssh: bool) -> None:
    """pip keeps one core busy, and the rest is installed meanwhile."""
    with ThreadPoolExecutor() as pool:
        project = pool.submit(install_project, extras)
        install_system_libraries()
        if openssh:
            install_openssh()
        lacks_mongod = mongod and not install_mongod()
        project.result()
    if lacks_mongod:
        install_project("demo")


def become(*command: str) -> None:
    """Hand this process over, so that signals reach the program itself."""
    if os.name == "nt":
        sys.exit(subprocess.run(command, check=False).returncode)
    os.execv(command[0], command)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"IndexDesk needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    action, *rest = sys.argv[1:] or [""]
    if action not in EXTRAS:
        say(str(__doc__))
        sys.exit(0 if action in ("-h", "--help") else 2)
    mongod = action not in ("lint", "run") or (action == "run" and "demo" in rest)
    install(EXTRAS[action], mongod=mongod, openssh=action == "test")
    if action != "lint" and not {"fast", "--version"} & set(rest):  # these do not wait for it
        compile_hot_path()
    succeeds(PYTHON, "-m", "compileall", "-q", str(ROOT / "engine"), str(ROOT / "console"))
    if action in ("demo", "run"):
        become(str(BIN / "indexdesk"), *(["demo"] if action == "demo" else []), *rest)
    os.chdir(ROOT)
    if action == "bench":
        become(PYTHON, "-m", "tests.benchmarks", *rest)
    if action == "package":
        become(PYTHON, "packaging/build.py")
    if action == "test":
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each worker rewrites every plug-in
        become(PYTHON, "-m", "pytest", "--numprocesses=3", "--dist=worksteal", *rest)
    checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"])
    outcomes = [succeeds(PYTHON, "-m", *check) for check in checks]
    sys.exit(0 if all(outcomes) else 1)


if __name__ == "__main__":
    main()
