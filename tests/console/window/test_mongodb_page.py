"""The MongoDB page, its route and its command, against a server that asks for passwords."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from pymongo import IndexModel
from PySide6.QtGui import QGuiApplication

from console.api.connection import Remote
from console.text import server_index_text as text
from console.window.mongodb.page import rest_after
from engine.contract.server_indexes import ServerIndex, ServerIndexList
from tests.support.auth import PASSWORD, guarded
from tests.support.window import Key, cells

AWKWARD = "a \"b\" 'c' `d`\\\n\t<b>é\u2028\u202e\x1b[0m\x9b\U000e0001"
HOSTILE = '"); db.dropDatabase(); ("${x}\\'
STRING = r'("(?:[^"\\]|\\.)*")'
COMMAND = rf"db\.getSiblingDB\({STRING}\)\.getCollection\({STRING}\)\.(un)?hideIndex\({STRING}\)"
PAUSE_THE_BUILD = "hangIndexBuildDuringCollectionScanPhaseAfterInsertion"


def run(client, command):
    """Do as mongosh would. A JSON string means the same in JavaScript."""
    assert command.isprintable()
    database, collection, unhide, name = re.fullmatch(COMMAND, command).groups()
    index = {"name": json.loads(name), "hidden": not unhide}
    client[json.loads(database)].command("collMod", json.loads(collection), index=index)


def test_the_operator_finds_a_needless_index_and_hides_it(
    new_server, new_engine, operator, tmp_path
):
    server = guarded(new_server, tmp_path)
    db, admin = server.client.app, server.client.admin
    db.c.insert_many({"a": n, "b": n} for n in range(100))
    db.c.create_indexes([IndexModel("a"), IndexModel({"a": 1, "b": -1})])
    db[AWKWARD].create_index("x", name=HOSTILE)
    for _ in range(3):
        db.c.find_one({"a": 1}, hint="a_1")
    uri = f"mongodb://reader:{quote(PASSWORD, safe='')}@{server.host}/?replicaSet=rs0"
    engine = new_engine(uri=uri, databases=["app"]).start()
    operator.open(engine)
    page = operator.go("MongoDB")

    def states():
        return dict(zip(cells(page.table, "Index"), cells(page.table, "Status"), strict=True))

    def listed(query=""):
        answer = engine.ok("GET", f"/v1/source/indexes?database=app{query}")
        return {each["name"]: each for each in answer["indexes"]}

    # With `read` alone there is all but the uses, and MongoDB has refused only once.
    operator.until(lambda: page.found)
    assert "To see uses, grant IndexDesk's user the role clusterMonitor" in page.note.label.text()
    assert (states()["a_1"], states()[HOSTILE]) == ("covered", "use unknown")
    log = admin.command("getLog", "global")["log"]
    assert sum("not authorized" in line and "$indexStats" in line for line in log) == 1
    size = db.command("collStats", "c")["indexSizes"]["a_1"]
    expected = {"collection": "c", "keys": {"a": 1}, "bytes": size, "uses": None, "since": None}
    expected |= {"coveredBy": "a_1_b_-1", "building": False}
    assert listed()["a_1"].items() >= expected.items()
    assert set(listed("&collection=c")) == set(db.c.index_information())
    for query, status in (("", 400), ("database=admin", 404), ("database=app&collection=$", 400)):
        assert engine.call("GET", f"/v1/source/indexes?{query}").status == status

    admin.command("grantRolesToUser", "reader", roles=["clusterMonitor"])
    operator.click(page.refresh)
    operator.until(lambda: not page.note.isVisible())
    operator.click(page.spare)
    assert states() == {HOSTILE: "unused", "a_1": "covered", "a_1_b_-1": "unused"}
    operator.pick(page.table, "Status", "covered")
    assert "hide either, but not both. Used 3 times" in page.detail.why.text()
    operator.pick(page.table, "Index", "a_1_b_-1")
    assert "Keep it if you hide or drop a_1" in page.detail.why.text()
    operator.click(page.spare)

    operator.pick(page.table, "Index", HOSTILE)
    for button, state in ((page.detail.copy_hide, "hidden"), (page.detail.copy_unhide, "unused")):
        operator.click(button)
        assert QGuiApplication.clipboard().text() == page.detail.command.text()
        run(server.client, QGuiApplication.clipboard().text())
        operator.click(page.refresh)
        operator.until(lambda state=state: states()[HOSTILE] == state)

    # The engine's status arrives, and MongoDB is left alone.
    found = page.found
    page.present()
    assert page.found is found
    assert page.refresh.accessibleName() == "Refresh"

    # Past the bounds of a reading, a collection is asked for by its name.
    page.found = found.model_copy(update={"collections_left_out": 1})
    operator.type(page.filter, "c")
    operator.press(Key.Key_Return)
    operator.until(lambda: page.found.collections == 1)
    operator.type(page.filter, "")
    operator.until(lambda: page.found.collections == 2)

    # A build covers nothing yet, and the page follows it unasked.
    pause = {"fieldsToMatch": {"a": 40}}
    admin.command("configureFailPoint", PAUSE_THE_BUILD, mode="alwaysOn", data=pause)
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(db.c.create_index, {"a": 1, "b": -1, "c": 1}, name="new")
            operator.until(
                lambda: (listed().get("new", {}).get("progress") or {}).get("done") == 40
            )
            operator.click(page.refresh)
            operator.pick(page.table, "Status", "building, 40%")
            assert "scanning collection, 40 of 100" in page.detail.why.text()
            assert not page.detail.copy_hide.isVisible()
            assert states()["a_1_b_-1"] == "unused"
        finally:
            admin.command("configureFailPoint", PAUSE_THE_BUILD, mode="off")
    printed = engine.cli("mongodb-indexes", "--collection", "c").stdout
    assert '  db.getSiblingDB("app").getCollection("c").hideIndex("a_1")\n' in printed
    assert "dropDatabase" not in printed
    operator.until(lambda: states()["a_1_b_-1"] == "covered, unused")

    operator.wait_for(operator.window.shut_down())
    operator.window.open(Remote(engine.endpoint["url"], engine.endpoint["readOnlyToken"], None))
    page = operator.go("MongoDB")
    operator.until(lambda: "read-only token" in page.table.placeholder)
    assert "0 B published" in page.footprint.caption.text()


def test_a_large_database_is_read_seldom_and_says_what_it_lacks():
    blank = dict.fromkeys(("bytes", "since", "covered_by"))
    index = ServerIndex(collection="c", name="a_1", keys={"a": 1}, uses=0, building=False, **blank)
    found = ServerIndexList(
        indexes=[index], collections=500, collections_left_out=20, not_asked=["far:27017"]
    )
    building = found.model_copy(update={"indexes": [index.model_copy(update={"building": True})]})
    assert rest_after(found) > rest_after(building) >= 60
    assert text.finding(index).word == "no use seen"
    unasked, bound = text.notes(found)
    assert "far:27017 could not be counted" in unasked
    assert "first 500 of 520 collections" in bound
