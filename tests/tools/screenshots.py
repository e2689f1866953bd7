"""Takes the manual's screenshots from the running demo. It needs a display; Xvfb will do.

python -m tests.tools.screenshots            the pictures in docs/images
python -m tests.tools.screenshots FOLDER     also every page, in each look, size and state
"""

import os
import sys
import tempfile
from pathlib import Path

from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QApplication

from console.demo.demo import Demo
from console.window.main_window import MainWindow
from console.window.theme import theme
from console.window.workspace_view import PAGES
from console.workspaces.profile import Profile
from engine.config.workspace import Workspace
from engine.contract.jobs import parse_job_request
from tests.support.window import Operator, event_loop

MANUAL = {
    "overview": "light", "editor": "light", "query": "light", "jobs-held": "dark",
    "events-trace": "light", "mongodb": "light",
}  # fmt: skip
SIZES = [(1100, 700), (1440, 900)]


class Camera:
    def __init__(self, operator, folder):
        self._operator = operator
        self._folder = folder

    def take(self, name, dialog=None):
        if self._folder:
            for look in ("light", "dark"):
                for size in SIZES[: 1 if dialog else None]:
                    self._save(dialog, look, size, self._folder / f"{name}-{look}-{size[0]}.png")
        if name in MANUAL:
            self._save(
                dialog,
                MANUAL[name],
                (1280, 800),
                Path(__file__).parents[2] / f"docs/images/{name}.png",
            )

    def _save(self, dialog, look, size, path):
        theme().use(look)
        self._operator.window.resize(*size)
        self._operator.pause(0.2)
        path.parent.mkdir(parents=True, exist_ok=True)
        (dialog or self._operator.window).grab().save(str(path))


def before_a_workspace(operator, camera):
    camera.take("welcome")
    for way in ("attach", "connect"):
        operator.window.menus.ways[way]()
        camera.take(way)
    operator.choose(operator.window.page.address.by_fields, "Fields")
    operator.window.page.address.options["tls"].put(True)
    camera.take("connect-fields")
    page = operator.window.page
    operator.choose(page.address.by_fields, "A connection string")
    page.tunnel.used.put(True)
    page.tunnel.host.put("ops@bastion")
    camera.take("connect-ssh")
    for name in ("manual", "shortcuts", "about"):
        operator.window.menus.by_name[name].trigger()
        camera.take(f"dialog-{name}", dialog := operator.dialog())
        dialog.reject()


def busy(operator, camera):
    view = operator.view
    link, actions = view.link, view.operations

    def submit(**request):
        job = operator.wait_for(link.client.submit(parse_job_request(request)))
        return operator.until(
            lambda: next(
                (j for j in link.status.active_jobs if j.id == job.id and j.done > 15_000), None
            )
        )

    operator.until(
        lambda: (
            link.live
            and min(e.documents for e in link.status.indexes if "message" in e.name) > 55_000
        ),
        180,
    )
    operator.pause(25)  # so that the charts have something to show
    job = submit(type="rebuild", index="message_terms", hold=True, qpsLimit=2000)
    view.page.table.pick(("chat", "message_terms"))
    camera.take("overview")
    view.go_to("Jobs", job)
    camera.take("jobs")
    operator.wait_for(link.client.set_rate(job.id, 0))
    operator.until(lambda: link.status.active_jobs[0].state == "held")
    operator.wait_for(link.client.steer(job.id, "swap"))

    operator.window.menus.troubles["bad"].trigger()
    operator.until(lambda: link.status.indexes[0].dead_letters)
    view.message.hide()
    indexes = operator.go("Indexes")
    for name, tab in (
        ("message_terms", "Generations"),
        ("message_terms", "History"),
        ("message_counts", "Publishing"),
        ("messages_by_sender", "Dead letters"),
    ):
        indexes.table.pick(("chat", name))
        operator.tab(indexes.tabs, tab)
        operator.pause(1.5)
        camera.take(f"indexes-{tab.split()[0].lower()}")
    operator.pick(indexes.dead_letters, "Collection", "messages")
    operator.click(indexes.trace)
    operator.until(lambda: view.page.trace.shards.rows.shown)
    camera.take("events-trace")
    operator.tab(view.page.tabs, "Buffer")
    operator.pick(view.page.table, "Operation", "insert")
    camera.take("events")

    actions.aim_at_named("message_terms", None)
    for name in ("rebuild", "verify", "rollback", "cleanup"):
        actions.open(name)
        dialog = operator.dialog()
        operator.until(dialog.confirm.isEnabled)
        camera.take(f"dialog-{name}", dialog)
        dialog.reject()
    for name, picture in (
        ("message_counts", "editor-counter"),
        ("messages_by_sender", "editor-ordered"),
        ("message_search", "editor"),
    ):
        actions.aim_at_named(name, None)
        actions.open("edit")
        operator.until(view.page.apply.isEnabled)
        camera.take(picture)

    queries(operator, camera)
    page = operator.go("MongoDB")
    operator.pick(page.table, "Status", "covered")
    camera.take("mongodb")
    for title in ("Log", "Settings"):
        operator.go(title)
        operator.pause(1)
        camera.take(title.lower())
    hold_an_edit(operator, camera)
    schedule(operator, camera)
    operator.window.menus.troubles["stop"].trigger()
    operator.go("Overview")
    operator.until(lambda: link.status.source.state == "disconnected")
    camera.take("overview-disconnected")
    operator.window.menus.troubles["start"].trigger()
    operator.until(lambda: link.status.source.state == "connected")
    operator.pause(8)
    view.message.hide()
    camera.take("overview-outage")


def queries(operator, camera):
    page = operator.go("Query")

    def take(picture):
        operator.click(page.run)
        operator.until(page.note.isVisible)
        camera.take(picture)

    form = operator.query_form("messages_by_sender")
    operator.type(form.filters.rows[0]["value"], "7")
    operator.click(page.run)
    operator.until(lambda: page.table.model().rowCount())
    page.table.selectRow(0)
    operator.until(page.results.detail_note.isHidden)
    camera.take("query-ordered")
    form = operator.query_form("message_search")
    operator.click(form.advanced)
    operator.type(form.words, "zurich (backup OR dash*) -slow")
    take("query")
    form = operator.query_form("message_counts")
    operator.until(page.note.isVisible)
    camera.take("query-counter")
    operator.choose(form.level, "days")
    operator.until(lambda: page.results.lines.series)
    camera.take("query-days")
    form = operator.query_form("user_by_email")
    operator.choose(form.lists, "The keys")
    operator.type(form.partition, "users_1")
    take("query-routing")


def hold_an_edit(operator, camera):
    view = operator.view
    operator.window.menus.troubles["edit"].trigger()
    job = operator.until(lambda: [j for j in view.link.status.active_jobs if j.state == "held"], 90)
    view.message.hide()
    view.go_to("Jobs", job[0])
    review = view.page.review
    operator.pick(review.searches.table, "Search", "webhook")
    operator.until(lambda: review.searches.sides.held.table.rows.shown)
    camera.take("jobs-held")
    operator.pick(review.searches.sides.serving.table, "_id", "")
    camera.take("jobs-held-document")
    for at, name in ((1, "entries"), (2, "template")):
        review.tabs.setCurrentIndex(at)
        camera.take(f"jobs-held-{name}")
    review.tabs.setCurrentIndex(0)
    for name, button in (("try", review.searches.more), ("swap", review.swap)):
        camera.take(f"dialog-{name}", dialog := operator.dialog(button))
        dialog.reject()
    operator.click(review.back)
    camera.take("jobs-held-list")


def schedule(operator, camera):
    view = operator.view
    view.operations.aim_at_named("user_by_email", None)
    view.operations.open("rebuild")
    dialog = operator.dialog()
    operator.choose(dialog.collection, "users_2")
    operator.choose(dialog.start, "02:00")
    operator.until(dialog.confirm.isEnabled)
    camera.take("dialog-later", dialog)
    operator.confirm(dialog)
    view.go_to("Jobs", operator.until(lambda: [j for j in view.link.jobs if j.scheduled])[0])
    camera.take("jobs-scheduled")


def empty(operator, camera, uri, folder):
    workspace = Workspace(folder / "shop")
    Profile(uri, {}, ["shop"], "production").save(workspace)
    operator.window.open(workspace)
    operator.until(
        lambda: operator.view.link.live and operator.view.link.status.source.state == "connected"
    )
    for title in (*PAGES, "Editor"):
        operator.view.go_to(title)
        operator.pause(1)
        camera.take(f"empty-{title.lower()}")
    operator.window.close()
    camera.take("dialog-quit", dialog := operator.dialog())
    dialog.reject()
    operator.view.go_to("Connect")
    operator.pause(0.5)
    operator.click(operator.window.page.test)
    operator.until(lambda: len(operator.window.page.results) > 1)
    camera.take("connect-tested")


def main():
    os.environ["LOGNAME"] = "operator"
    folder = Path(sys.argv[1]) if sys.argv[1:] else None
    with event_loop(QApplication([])), tempfile.TemporaryDirectory() as temporary:
        preferences = QSettings(f"{temporary}/window.ini", QSettings.Format.IniFormat)
        first, second = (Operator(lambda: MainWindow(preferences)) for _ in range(2))
        first.launch()
        try:
            before_a_workspace(first, Camera(first, folder))
            first.window.open(demo := Demo(None, None))
            busy(first, Camera(first, folder))
            if folder:
                second.launch()
                empty(second, Camera(second, folder), demo.uri, Path(temporary))
                second.quit()
        finally:
            first.quit()


if __name__ == "__main__":
    main()
