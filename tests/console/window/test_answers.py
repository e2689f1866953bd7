"""Filters, analyzers and buckets in the editor, and every sort of search on the Query page."""

from uuid import UUID

from tests.support import tickets
from tests.support.tickets import shown_id
from tests.support.window import cells


def test_templates_are_edited_and_asked_with_every_key(db, new_engine, operator):
    tickets.fill(db.tickets)
    engine = new_engine(*tickets.TEMPLATES)
    operator.open(engine)
    page = operator.go("Query")
    for steps in (ordered_search, text_search, listings):
        steps(operator, page)
    trace(operator)
    edit(operator, engine)


def press(operator, page, button):
    """Gives what the banner says once the answer has come."""
    before = page.table
    operator.click(button)
    operator.until(lambda: page.table is not before and page.note.isVisible())
    return page.note.label.text()


def ordered_search(operator, page):
    form = operator.query_form("ordered")
    operator.choose(form.filters.rows[0]["op"], "is one of")
    operator.type(form.filters.rows[0]["value"], "10, 12")
    operator.click(page.question.options)
    operator.type(form.fetch, "by.name, title")
    form.limit.put(2)
    assert "2 of 3 from ordered" in press(operator, page, page.run)
    assert page.question.reading.text() == 'Reads zip as "10", "12" (field type: string)'
    assert cells(page.table, "by.name") == ['"user3"', '"user2"']
    press(operator, page, page.pager.more)
    assert page.pager.place.text() == "3–3 of 3"
    assert (cells(page.table, "_id"), page.pager.more.isEnabled()) == ([shown_id(0)], False)
    press(operator, page, page.pager.back)
    assert cells(page.table, "_id") == [shown_id(3), shown_id(2)]
    operator.pick(page.table, "_id", shown_id(2))
    assert 'title: "<b>[bold]Peña black tea"' in page.results.detail.toPlainText()
    operator.click(form.backwards)
    press(operator, page, page.run)
    assert cells(page.table, "_id") == [shown_id(0), shown_id(2)]
    operator.type(form.filters.rows[0]["value"], "Long('10')")
    assert "type number" in press(operator, page, page.run)
    assert page.note.property("tone") == "warn"
    operator.type(form.filters.rows[0]["value"], "Long('x')")
    assert "not a valid Long" in page.question.reading.text()


def text_search(operator, page):
    form = operator.query_form("text")
    operator.type(form.words, "pena -green")
    assert "advanced" in press(operator, page, page.run)
    operator.click(form.advanced)
    operator.click(form.filters.more)
    operator.choose(form.filters.rows[0]["field"], "at")
    operator.choose(form.filters.rows[0]["op"], ">=")
    operator.type(form.filters.rows[0]["value"], "2026-03-29")
    operator.type(form.sort, "at:desc")
    operator.type(form.facets, "zip")
    press(operator, page, page.run)
    assert cells(page.table, "_id") == [shown_id(4), shown_id(2)]
    assert cells(page.table, "title")[0] == "<b>[bold]Peña black tea"
    assert cells(page.results.facets, "Value") == ["zip", '"11"', '"12"']


def listings(operator, page):
    form = operator.query_form("counter")
    operator.until(page.note.isVisible)
    operator.type(form.key["zip"], "10")
    operator.type(form.key["at"], "2026-03-29")
    press(operator, page, page.run)
    assert cells(page.table, "Value") == ["2", "3"]
    for box in form.key.values():
        box.clear()
    operator.choose(form.listing, "Groups by likes")
    form.limit.put(2)
    press(operator, page, page.run)
    assert cells(page.table, "likes") == ["7", "5"]
    press(operator, page, page.pager.more)
    assert cells(page.table, "at (day, Europe/Berlin)") == ["2026-03-29"]

    form = operator.query_form("routing")
    operator.choose(form.lists, "The keys")
    operator.type(form.partition, "11")
    press(operator, page, page.run)
    assert cells(page.table, "Key") == ["1", "4"]


def trace(operator):
    operator.view.go_to("Events", ())
    view = operator.view.page.trace
    operator.type(view.collection, "tickets")
    operator.type(view.id, str(UUID(int=5)))
    operator.click(view.go)
    operator.pick(view.shards, "Why", "left out by the filter")
    assert view.reading.text() == f"Reads _id as {shown_id(5)} (field type: binary)"


def edit(operator, engine):
    actions = operator.view.operations
    for template in reversed(tickets.TEMPLATES):
        actions.aim_at_named(template["name"], None)
        actions.open("edit")
        editor = operator.view.page
        operator.until(editor.apply.isEnabled)
        assert editor.template() == template
        assert "needs no rebuild" in editor.note.label.text()
    assert "The filter leaves out 1 of the 6 sampled" in editor.note.label.text()
    assert cells(editor.entries, "Entries").count("left out by the filter") == 1

    box = editor.filter
    operator.type(box.text, "{ zip: ten }")
    assert ("put it in quotes" in box.problem.text(), editor.apply.isEnabled()) == (True, False)
    operator.type(box.text, "{ zip: { $size: 1 } }")
    operator.until(lambda: "$size" in box.problem.text())
    operator.type(box.text, f"{{ _id: {{ $ne: {shown_id(1)} }}, likes: {{ $lt: Long('3') }} }}")
    operator.confirm(operator.dialog(editor.apply))
    assert "$numberLong" in (engine.root / "templates.yaml").read_text()

    actions.open("new")
    operator.choose(editor.collection, "tickets")
    operator.choose(editor.kind, "Terms")
    operator.type(editor.forms["terms"].fields.rows[0]["field"], "likes")
    assert editor.template()["analyzer"] == "unicode"
    operator.until(editor.apply.isEnabled)
    assert editor.note.property("tone") == "warn"
    assert "Only strings have words" in editor.note.label.text()
