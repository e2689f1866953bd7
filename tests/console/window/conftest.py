import asyncio

import pytest
import qasync
from PySide6.QtCore import QSettings

from console.window.main_window import MainWindow
from tests.support.window import Operator


@pytest.fixture
def operator(qapp, qtbot, tmp_path, caplog):
    qapp.setQuitOnLastWindowClosed(False)
    loop = qasync.QEventLoop(qapp)
    asyncio.set_event_loop(loop)
    window = MainWindow(QSettings(str(tmp_path / "window.ini"), QSettings.Format.IniFormat))
    driver = Operator(qtbot, loop, window)
    driver.do(window.show)
    yield driver
    driver.window.hide()
    loop.run_until_complete(driver.window.shut_down())
    driver.window.deleteLater()
    loop.run_until_complete(asyncio.sleep(0))
    loop.close()
    asyncio.set_event_loop(None)
    assert [each for each in caplog.get_records("call") if each.levelname == "ERROR"] == []
