"""The Connect page: a tunnel, and databases chosen from the server's list."""

from PySide6.QtCore import Qt

from console.window.start.connect import ConnectPage
from engine.config.workspace import Workspace
from tests.support.sshd import sshd
from tests.support.window import Key


def results(page):
    return " ".join(banner.label.text() for banner in page.results)


def ticked(page):
    items = map(page.picker.list.item, range(page.picker.list.count()))
    return [item.text() for item in items if item.checkState() == Qt.CheckState.Checked]


def test_connecting_through_a_tunnel(mongo, db, operator, tmp_path, monkeypatch):
    for name in (db.name, f"{db.name}_twin"):
        db.client[name].c.insert_one({})
    operator.click(operator.window.page.ways["connect"])
    page, folder = operator.window.page, tmp_path / "desk"
    with sshd() as bastion:
        monkeypatch.setenv("PATH", bastion.environment["PATH"])
        operator.type(page.address.uri, mongo.uri)
        operator.click(page.tunnel.used)
        operator.type(page.tunnel.host, f"{bastion.host} -v")
        operator.click(page.test)
        operator.until(lambda: "The SSH host must not contain a space" in results(page))
        operator.type(page.tunnel.host, bastion.host)
        operator.type(page.tunnel.key.text, str(bastion.key))
        operator.type(page.folder.text, str(folder))
        operator.click(page.save)
        operator.until(lambda: "Choose the databases to index" in results(page))
        assert f"SSH tunnel: Logged in to {bastion.host}." in results(page)
        assert not folder.exists()
        assert set(page.picker.offered) == set(db.client.list_database_names()) - {
            *("admin", "config", "local")
        }

        operator.type(page.databases, f"{db.name}_tw*, absent")
        assert ticked(page) == [f"{db.name}_twin"]
        operator.type(page.databases, "")
        operator.reach(page.picker.list)
        page.picker.list.setFocus()
        page.picker.list.setCurrentRow(page.picker.offered.index(db.name))
        operator.press(Key.Key_Space)
        assert page.databases.get() == db.name
        operator.click(page.save)
        operator.until(lambda: operator.view and "no indexes yet" in operator.advice)
        source = Workspace(folder).load_settings().source
        assert source.databases == (db.name,)
        assert (source.ssh.host, source.ssh.port) == (bastion.host, None)
        assert any(each.name() == "ssh" for each in bastion.clients())

        again = ConnectPage(Workspace(folder), print, print)
        operator.until(again.tunnel.used.get)
        assert again.tunnel.get() == (bastion.host, None, str(bastion.key))
        again.deleteLater()
