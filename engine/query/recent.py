"""Remembers the last distinct searches of each index, in memory alone."""

from collections import OrderedDict, defaultdict

from engine.concurrency.locks import Rank, ranked_lock
from engine.kinds.base import Body

_KEPT = 100  # for each index name, over all of its databases
_LONGEST = 8192  # characters; a longer search is not remembered
_NOT_THE_QUESTION = ("startAfter", "fetch", "highlight")


class RecentSearches:
    def __init__(self) -> None:
        self._lock = ranked_lock(Rank.LEAF)
        self._searches: dict[str, OrderedDict[str, Body]] = defaultdict(OrderedDict)

    def note(self, index: str, body: Body) -> None:
        search = first_page(body)
        if len(key := repr(search)) > _LONGEST:
            return
        with self._lock:
            searches = self._searches[index]
            searches[key] = search
            searches.move_to_end(key)
            if len(searches) > _KEPT:
                searches.popitem(last=False)

    def of(self, index: str) -> dict[str, Body]:
        """Newest first, each under a key that equal searches share."""
        with self._lock:
            return dict(reversed(self._searches.get(index, OrderedDict()).items()))


def first_page(body: Body) -> Body:
    """The search without its cursor, which fits one generation, and without reads from MongoDB."""
    search = {key: value for key, value in body.items() if key not in _NOT_THE_QUESTION}
    if isinstance(listing := search.get("list"), dict):
        search["list"] = {key: value for key, value in listing.items() if key != "startAfter"}
    return search
