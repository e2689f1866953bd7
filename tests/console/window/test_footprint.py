import pytest

from tests.support import traffic
from tests.support.kinds import TERMS


@pytest.mark.extended
def test_the_operator_sees_the_cost_and_caps_it(db, new_engine, operator):
    traffic.fill(db.c, 3000)
    engine = new_engine(TERMS, publish=True)
    overview = operator.open(engine)
    operator.until(lambda: "KiB published · 3," in overview.charts.footprint.text())

    page = operator.go("Settings")
    operator.type(page.controls["publish.maxRate"], "2KiB")
    operator.click(page.apply)
    operator.until(lambda: page.note.label.text() == "Saved.")

    overview = operator.go("Overview")
    dialog = operator.dialog(overview.buttons["rebuild"])
    operator.until(lambda: "of the oplog" in dialog.facts.shown.get("Publishes", ""))
    operator.confirm(dialog)
    operator.until(lambda: "is being published slowly. Limited to 2 KiB" in operator.advice)
    assert overview.pipeline.cards["publishing"].property("tone") == "warn"
