"""The tables of one index."""

from console.text import bson_text, glossary, units
from console.window.theme import tone_of
from console.window.widgets.rows import Column
from console.window.widgets.table import Table
from engine.contract.inspection import DeadLetterView
from engine.contract.status import DirtyView, GenerationView, OutputView

_ROLE_STATES = {"serving": "healthy", "building": "running", "held": "held"}


def generations() -> Table[GenerationView]:
    columns: list[Column[GenerationView]] = [
        Column(
            "Generation",
            lambda each: each.number,
            width=52,
            numeric=True,
            about=glossary.GENERATION,
        ),
        Column(
            "Role",
            lambda each: (
                f"kept until {units.moment(each.kept_until)}" if each.kept_until else each.role
            ),
            tone=lambda each: tone_of(_ROLE_STATES.get(each.role, "")),
        ),
        Column("Documents", lambda each: each.documents, units.count, 100, numeric=True),
        Column(
            "Entries",
            lambda each: each.entries,
            units.count,
            96,
            numeric=True,
            about=glossary.ENTRIES,
        ),
        Column("On disk", lambda each: each.disk_bytes, units.size, 84, numeric=True),
        Column("Built", lambda each: each.created_at, units.moment, 132, numeric=True),
    ]
    return Table("Generations", columns, lambda each: each.number, "It has not been built yet.")


def outputs() -> Table[OutputView]:
    columns: list[Column[OutputView]] = [
        Column("Published collection", lambda each: each.collection),
        Column("Strategy", lambda each: each.strategy, width=108),
        Column(
            "Dirty keys",
            lambda each: each.dirty,
            units.count,
            80,
            numeric=True,
            about=glossary.DIRTY,
        ),
        Column("Waiting", lambda each: each.age_seconds, units.duration, 80, numeric=True),
    ]
    return Table("Published collections", columns, lambda each: each.collection)


def dirtiest() -> Table[DirtyView]:
    columns: list[Column[DirtyView]] = [
        Column("Dirty keys that change most", lambda each: each.name, about=glossary.DIRTY),
        Column("Changes", lambda each: each.touches, units.count, 108, numeric=True),
        Column("Rows", lambda each: each.rows, units.count, 80, numeric=True),
        Column("Waiting", lambda each: each.age_seconds, units.duration, 80, numeric=True),
    ]
    return Table(
        "Dirty keys", columns, lambda each: each.name, "No keys are waiting to be published."
    )


def dead_letters() -> Table[DeadLetterView]:
    columns: list[Column[DeadLetterView]] = [
        Column("Collection", lambda each: each.collection, width=110),
        Column("_id", lambda each: bson_text.bare(each.id), width=216),
        Column("Cause", lambda each: each.cause),
        Column(
            "Since",
            lambda each: each.time,
            units.moment,
            88,
            numeric=True,
        ),
    ]
    empty = "No dead letters: every document could be indexed."
    return Table("Dead letters", columns, lambda each: (each.collection, repr(each.id)), empty)
