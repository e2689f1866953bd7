"""Holding an edit, and starting a job later or smaller."""

from datetime import UTC, datetime, timedelta

from tests.support.engine import template
from tests.support.window import cells


def test_an_edit_is_held_compared_discarded_and_swapped(db, new_engine, operator):
    db.c.insert_many(
        [
            {"_id": 1, "title": "whale", "blurb": "<b>sea</b>"},
            {"_id": 2, "title": "sea", "blurb": "ship"},
        ]
    )
    engine = new_engine(template("terms", "books", "c", "title"), environment="production")
    operator.open(engine)
    for query in ("whale", "sea"):
        engine.ask(index="books", query=query)

    def confirm(dialog):
        if dialog.name.isVisible():
            operator.type(dialog.name, "books")
        operator.confirm(dialog)

    def stage():
        operator.click(operator.go("Indexes").buttons["edit"])
        editor = operator.view.page
        operator.pick(editor.sampled, "Field", "blurb")
        operator.click(editor.use)
        dialog = operator.dialog(editor.apply)
        assert (dialog.hold.get(), dialog.confirm.text()) == (True, "Build and hold")
        confirm(dialog)
        page = operator.view.pages["Jobs"]
        return operator.until(lambda: page.review and page.review.isVisible() and page.review)

    review = stage()
    searches, sides = review.searches, review.searches.sides
    assert [line.strip("+ ") for line in review.diff.toPlainText().splitlines() if "+" in line] == [
        "- {field: blurb}"
    ]
    operator.until(lambda: cells(searches.table, "Answer") == ["changes", "same"])
    operator.until(lambda: sides.held.title.text() == "After the swap: 2 found")
    assert (cells(sides.serving.table, "title"), cells(sides.held.table, "Change")) == (
        ['"sea"'],
        ["new", ""],
    )
    operator.pick(sides.held.table, "Change", "new")
    assert 'blurb: "<b>sea</b>"' in searches.document.toPlainText()

    dialog = operator.dialog(searches.more)
    operator.type(dialog.search.words, "ship")
    operator.confirm(dialog)
    operator.until(lambda: sides.serving.title.text() == "Now: 0 found")
    assert cells(sides.held.table, "_id") == ["2"]

    dialog = operator.dialog(review.discard)
    assert "set back" in dialog.about.text()
    confirm(dialog)
    operator.until(lambda: not review.isVisible())
    assert "blurb" not in (engine.root / "templates.yaml").read_text()
    operator.until(lambda: not operator.view.link.status.indexes[0].outdated)

    confirm(operator.dialog(stage().swap))
    operator.until(lambda: engine.ask(index="books", query="sea")["total"] == 2)


def test_one_collection_is_scheduled_for_the_night(db, new_engine, operator):
    db.c_1.insert_one({"body": "a"})
    db.c_2.insert_many([{"body": "b"}, {"body": "c"}])
    engine = new_engine(template("terms", "words", "c_{n}", "body"))
    dialog = operator.dialog(operator.open(engine).buttons["rebuild"])
    operator.choose(dialog.collection, "c_2")
    operator.type(dialog.start, "25:00")
    operator.until(lambda: "not a time" in dialog.error.label.text())
    assert (dialog.confirm.isEnabled(), dialog.hold.isEnabled()) == (False, False)
    start = (datetime.now(UTC) + timedelta(hours=5)).astimezone().replace(second=0, microsecond=0)
    operator.type(dialog.start, f"{start:%H:%M}")
    operator.until(lambda: dialog.ready)
    assert "The engine must be running then." in dialog.facts.shown["Starts"]
    assert dialog.facts.shown["Documents"] == "about 2"
    operator.confirm(dialog)
    detail = operator.go("Jobs").detail
    operator.until(lambda: detail.title.text() == "Rebuild of words (c_2 only): scheduled")
    assert datetime.fromisoformat(engine.jobs()[0]["notBefore"]) == start
    operator.click(detail.cancel)
    operator.until(lambda: detail.title.text().endswith("cancelled"))
