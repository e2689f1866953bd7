import asyncio
import gc

import keyring
import pytest
from keyring.backend import KeyringBackend
from PySide6.QtCore import QObject, QSettings

from console.api import processes
from console.window.collector import Collector
from console.window.main_window import MainWindow
from tests.support import forked
from tests.support.window import Operator, event_loop


@pytest.fixture(scope="session")
def qt_loop(qapp):
    with event_loop(qapp) as loop:
        asyncio.events._set_running_loop(None)
        yield loop


class Keyring(KeyringBackend):
    """Stands where the desktop's own would, so that tests never touch that."""

    priority = 1

    def __init__(self):
        self.kept = {}

    def get_password(self, service, username):
        return self.kept.get(username)

    def set_password(self, service, username, password):
        self.kept[username] = password


def fork(*arguments, environment=None):
    return forked.Forked(arguments, environment)


@pytest.fixture
def operator(request, qt_loop, qtbot, tmp_path, caplog, monkeypatch):
    asyncio.events._set_running_loop(qt_loop)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "home"))
    if not request.node.get_closest_marker("unforked"):
        monkeypatch.setattr(processes, "spawn", fork)
    keyring.set_keyring(Keyring())
    preferences = str(tmp_path / "window.ini")
    driver = Operator(
        lambda: MainWindow(QSettings(preferences, QSettings.Format.IniFormat)),
        keyboard=getattr(request, "param", None) == "keyboard",
    )
    owner = QObject()
    Collector(owner)
    driver.launch()
    yield driver
    driver.quit()
    gc.collect()
    gc.enable()
    asyncio.events._set_running_loop(None)
    assert [each for each in caplog.get_records("call") if each.levelname == "ERROR"] == []
