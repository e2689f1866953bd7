"""The groups with the largest value of a measure, without reading every group for each search.

Nothing of a ranking is stored. The first search reads all its groups and keeps the leaders in
memory; later ones read only the groups that have changed since. Each commit has a serial number in
the table, so a search knows which changes its view holds.
"""

import heapq
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from engine.concurrency.locks import Rank, ranked_lock

_LEADERS = 1000
_MOST_RANKINGS = 16
_MOST_CHANGES = 50_000

# A group's place in a ranking: the inverted sort key of its value, and the group.
Place = tuple[bytes, bytes]


class _Leaders(NamedTuple):
    serial: int
    places: list[Place]  # in order, and all that are no further down than `floor`
    floor: Place


class Ranking(NamedTuple):
    """One measure of the groups that start with `prefix`, as one view of the table has them."""

    prefix: bytes
    measure: str
    serial: int
    every: Callable[[], Iterable[Place]]
    of: Callable[[Sequence[bytes]], Iterable[Place]]  # those of these groups that exist


class Rankings:
    """One generation's leaders. The writer reports changes, and any thread searches."""

    def __init__(self) -> None:
        self._lock = ranked_lock(Rank.LEAF)
        self._leaders: OrderedDict[tuple[bytes, str], _Leaders] = OrderedDict()
        self._changes: deque[tuple[int, list[bytes]]] = deque()
        self._count = 0  # of the groups in `_changes`
        self._wanted = False

    def changing(self, serial: int, groups: list[bytes]) -> None:
        """Call before the commit. One that fails and is made again only adds groups to look at."""
        with self._lock:
            if self._wanted:
                self._changes.append((serial, groups))
                self._count += len(groups)
            while self._count > _MOST_CHANGES:
                self._count -= len(self._changes.popleft()[1])

    def page(self, ranking: Ranking, after: Place, limit: int) -> list[Place]:
        if leaders := self._current(ranking):
            page = [place for place in leaders.places if place > after][:limit]
            if len(page) == limit:
                return page
        if after > (b"", b""):
            return heapq.nsmallest(limit, (place for place in ranking.every() if place > after))
        places = heapq.nsmallest(max(limit, _LEADERS), ranking.every())
        if len(places) >= _LEADERS:
            self._keep(ranking, places[:_LEADERS], places[_LEADERS - 1])
        return places[:limit]

    def _current(self, ranking: Ranking) -> _Leaders | None:
        """The kept leaders as of the ranking's view, if every change up to it is on record."""
        with self._lock:
            self._wanted = True
            leaders = self._leaders.get((ranking.prefix, ranking.measure))
            if leaders is None or leaders.serial > ranking.serial:
                return None
            later = [each for each in self._changes if leaders.serial < each[0] <= ranking.serial]
        if len({serial for serial, _ in later}) < ranking.serial - leaders.serial:
            return None
        changed = {g for _, groups in later for g in groups if g.startswith(ranking.prefix)}
        places = [place for place in leaders.places if place[1] not in changed]
        places += [place for place in ranking.of(sorted(changed)) if place <= leaders.floor]
        places.sort()
        floor = places[_LEADERS - 1] if len(places) > _LEADERS else leaders.floor
        return self._keep(ranking, places[:_LEADERS], floor)

    def _keep(self, ranking: Ranking, places: list[Place], floor: Place) -> _Leaders:
        leaders, name = _Leaders(ranking.serial, places, floor), (ranking.prefix, ranking.measure)
        with self._lock:
            self._leaders[name] = leaders
            self._leaders.move_to_end(name)
            if len(self._leaders) > _MOST_RANKINGS:
                self._leaders.popitem(last=False)
        return leaders
