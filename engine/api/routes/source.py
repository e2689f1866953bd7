"""Routes for looking at what MongoDB holds."""

from engine.api.wire import Call, Parameter, Route
from engine.common.errors import BadRequest
from engine.config.configuration import Configuration
from engine.contract.server_indexes import ServerIndexList
from engine.contract.workspace import CollectionList, FieldList
from engine.query import sampling
from engine.query.server_indexes import server_indexes
from engine.source.source import Source


class SourceRoutes:
    def __init__(self, configuration: Configuration, source: Source) -> None:
        self._configuration = configuration
        self._source = source

    def routes(self) -> list[Route]:
        return [
            Route(
                "GET", "/v1/collections", self.collections, (CollectionList,), "operator", slow=True
            ),
            Route(
                "GET",
                "/v1/fields",
                self.fields,
                (FieldList,),
                "operator",
                query=(Parameter("database"), Parameter("collection")),
                slow=True,
            ),
            Route(
                "GET",
                "/v1/source/indexes",
                self.indexes,
                (ServerIndexList,),
                "operator",
                query=(Parameter("database"), Parameter("collection")),
                slow=True,
            ),
        ]

    def collections(self, _: Call) -> CollectionList:
        """The collections of the followed databases."""
        with self._source.reading() as client:
            return sampling.collections(client, self._configuration.databases)

    def fields(self, call: Call) -> FieldList:
        """The fields in a sample of a collection's documents."""
        database, collection = call.values.get("database", ""), call.values.get("collection", "")
        self._configuration.require_followed(database)
        _require_name(collection)
        with self._source.reading() as client:
            return sampling.fields(client, (database, collection))

    def indexes(self, call: Call) -> ServerIndexList:
        """MongoDB's own indexes in a database, or in one of its collections."""
        database, collection = call.values.get("database", ""), call.values.get("collection")
        if not database:
            raise BadRequest("database is missing.", "Add ?database= and a followed one's name.")
        self._configuration.require_followed(database)
        if collection is not None:
            _require_name(collection)
        with self._source.reading() as client:
            return server_indexes(client, database, collection)


def _require_name(collection: str) -> None:
    if not collection or "$" in collection or "\0" in collection:
        raise BadRequest(
            "collection must be the name of a collection.", "GET /v1/collections lists them."
        )
