"""pymongo's cursor of raw batches, without the object that it makes for each document and drops.

That costs more than all else that the engine does for a scanned document. There is no public way
round it, so this overrides a private method; if pymongo changes that, scans are only slower.
"""

from copy import copy
from typing import Any

from pymongo.cursor import RawBatchCursor

from engine.values import raw


class RawBatches(RawBatchCursor[Any]):
    """Takes a collection and the arguments of `find_raw_batches`."""

    def _unpack_response(self, response: Any, *args: Any, **kwargs: Any) -> Any:
        reply = raw.fields(bytes(getattr(response, "payload_document", b"")))
        cursor = raw.members(reply.get(b"cursor", b""))
        name = b"nextBatch" if b"nextBatch" in cursor else b"firstBatch"
        if batch := raw.end_to_end(cursor.get(name, b"")):
            reply[b"cursor"] = raw.object_of((cursor | {name: raw.array_of([])}).items())
            response = copy(response)
            response.payload_document = raw.document(reply.items())
        replies = super()._unpack_response(response, *args, **kwargs)
        if batch:
            replies[0]["cursor"][name.decode()] = [batch]
        return replies
