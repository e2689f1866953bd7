import gc
import os
import shutil
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path

import pytest
from bson import json_util
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")
os.environ["INDEXDESK_CHECK_THREADS"] = "1"  # read at import, here and in every engine

from tests.support.engine import Engine  # noqa: E402
from tests.support.mongo import Server  # noqa: E402
from tests.support.proxy import Proxy  # noqa: E402

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ["PYTHON_KEYRING_BACKEND"] = "keyring.backends.fail.Keyring"  # for child processes
# Tests bring their own authority, and loading the system's takes a tenth of every process's start.
os.environ["SSL_CERT_FILE"] = os.devnull
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

_numbers = count()
_WITH_AN_ENGINE = {"engine", "new_engine", "new_server", "operator"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test is `fast` unless it has an engine's fixture, or is marked `slow`."""
    for item in items:
        if not (_WITH_AN_ENGINE & {*item.fixturenames} or item.get_closest_marker("slow")):
            item.add_marker("fast")


def pytest_collection_finish():
    """Spare the garbage collector all that has been imported."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _private_preferences(tmp_path_factory):
    os.environ["XDG_CONFIG_HOME"] = str(tmp_path_factory.mktemp("preferences"))


@pytest.fixture(scope="session")
def mongo(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("mongod"))
    try:
        yield server.start()
    finally:
        server.kill()
        shutil.rmtree(server.folder)


@pytest.fixture
def db(mongo):
    return mongo.client[f"db{next(_numbers)}"]


@pytest.fixture
def out(db):
    """Where the test's engines publish."""
    return db.client[f"{db.name}_out"][db.name]


@pytest.fixture
def new_server(tmp_path):
    """Makes a mongod that the test may stop, starve or misconfigure. It is not started yet."""
    servers = []

    def make(*options, **keywords):
        servers.append(Server(tmp_path / f"mongod{len(servers)}", *options, **keywords))
        return servers[-1]

    yield make
    for server in servers:
        server.kill()
        shutil.rmtree(server.folder, ignore_errors=True)


@pytest.fixture
def new_proxy():
    with ExitStack() as stack:
        yield lambda server: stack.enter_context(closing(Proxy(server)))


@pytest.fixture
def proxy(mongo, new_proxy):
    return new_proxy(mongo)


@pytest.fixture
def new_engine(request, tmp_path):
    """Makes a workspace, by default on the test's `db`. Its engine is not started yet."""
    engines = []

    def make(*templates, uri=None, databases=None, **sections):
        uri = uri or request.getfixturevalue("mongo").uri
        databases = databases or [request.getfixturevalue("db").name]
        root = tmp_path / f"workspace{len(engines)}"
        engines.append(Engine(root, uri, databases, list(templates), **sections))
        engines[-1].may_fork = not request.node.get_closest_marker("unforked")
        return engines[-1]

    yield make
    for engine in engines:
        engine.kill()
        log = engine.root / "data" / "engine.log"
        if log.exists():
            print(log.read_text()[-6000:])
            assert "Traceback" not in log.read_text()


@pytest.fixture
def sample():
    """Reads one of the public data sets (github.com/ozlerhakan/mongodb-json-files)."""

    def read(name):
        if not (folder := os.environ.get("INDEXDESK_SAMPLES")):
            pytest.skip("set INDEXDESK_SAMPLES to the folder with the public sample data")
        path = Path(folder) / f"{name}.json"
        return [json_util.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]

    return read
