"""Keeps the memory that a build churns through from costing time, or from piling up."""

import ctypes
import gc
import sys

_TRIM_INTERVAL = 5.0
_M_ARENA_MAX = -8
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None
_trim = getattr(_libc, "malloc_trim", None)


def share_arenas() -> None:
    """Have glibc keep few heaps. With one for each thread, none reuses what the others freed."""
    if _libc and _trim:
        _libc.mallopt(_M_ARENA_MAX, 4)


def relax_collector() -> None:
    """Collect garbage seldom: a build's step holds some 100,000 containers and no cycles.

    At the usual threshold the collector would walk them over and over, for a third of its time.
    """
    gc.freeze()
    gc.set_threshold(500_000, 2, 2)


def trim() -> float:
    """Return freed pages, which glibc keeps between live ones. Gives the seconds to wait."""
    if _trim:
        _trim(0)
    return _TRIM_INTERVAL
