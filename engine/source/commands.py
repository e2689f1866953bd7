"""Commands that change nothing, sent with the one retry that the driver gives only to its reads."""

from typing import Any

from pymongo.database import Database
from pymongo.errors import AutoReconnect


def read_command(database: Database[Any], name: str, value: object = 1, **options: Any) -> Any:
    """A pooled connection may have closed unseen, which says nothing of the server.

    The driver empties its pool at that error, so the second try has a new connection.
    """
    try:
        return database.command(name, value, **options)
    except AutoReconnect as error:
        if error.timeout:
            raise
    return database.command(name, value, **options)
