"""A few tickets, and a template of each kind that uses every key which narrows or enriches it."""

from datetime import UTC, datetime, timedelta
from uuid import UUID

from bson import Binary

from tests.support.engine import ordered, template

START = datetime(2026, 3, 28, 23, 30, tzinfo=UTC)
FILTER = {"deletedAt": None, "at": {"$gte": {"$date": "2020-01-01T00:00:00Z"}}}
TEMPLATES = [
    ordered("ordered", "tickets", "zip", "-at", filter=FILTER, fetchable=["title"]),
    template("terms", "terms", "tickets", "title", analyzer="simple", fetchable=["title", "by"]),
    template("text", "text", "tickets", analyzer="unicode", filterFields=["zip", "at"])
    | {"fields": [{"field": "title", "weight": 2.5}, {"field": "body"}]},
    template(
        "counter",
        "counter",
        "tickets",
        measures={"n": "count", "likes": {"sum": "likes"}},
        levels=[
            {
                "name": "days",
                "by": ["zip", {"field": "at", "bucket": "day", "timezone": "Europe/Berlin"}],
            }
        ],
    ),
    template("routing", "routing", "tickets", "likes", partitionBy="zip"),
]


def ticket_id(number):
    return Binary.from_uuid(UUID(int=number))


def shown_id(number):
    return f'UUID("{UUID(int=number)}")'


def fill(collection):
    """Tickets 0 to 5, in zip codes 10, 11 and 12 by turns. The last one is deleted."""
    collection.insert_many(
        {
            "_id": ticket_id(n),
            "zip": f"1{n % 3}",
            "at": START + timedelta(hours=n),
            "title": f"<b>[bold]Peña {'green' if n % 2 else 'black'} tea",
            "body": "tea",
            "by": {"name": f"user{n}"},
            "likes": n,
            "deletedAt": START if n == 5 else None,
        }
        for n in range(6)
    )
