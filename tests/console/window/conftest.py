import asyncio

import pytest
import qasync
from PySide6.QtCore import QSettings

from console.window.main_window import MainWindow
from tests.support.window import Operator


@pytest.fixture(scope="session")
def qt_loop(qapp):
    """The asyncio loop, which runs whenever Qt handles events."""
    qapp.setQuitOnLastWindowClosed(False)
    loop = qasync.QEventLoop(qapp, already_running=True)
    asyncio.events._set_running_loop(None)
    return loop


@pytest.fixture
def operator(qt_loop, qtbot, tmp_path, caplog):
    asyncio.events._set_running_loop(qt_loop)
    preferences = str(tmp_path / "window.ini")
    driver = Operator(qtbot, lambda: MainWindow(QSettings(preferences, QSettings.Format.IniFormat)))
    driver.launch()
    yield driver
    driver.quit()
    asyncio.events._set_running_loop(None)
    assert [each for each in caplog.get_records("call") if each.levelname == "ERROR"] == []
