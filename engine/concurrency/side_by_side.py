"""Does a few things at once, for work that mostly waits."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

T = TypeVar("T")


def side_by_side(actions: Sequence[Callable[[], T]]) -> list[T]:
    """Their results. All have ended before this returns or raises, and the first failure is raised.

    Each runs in the caller's context, which is where pymongo keeps a time limit.
    """
    first, *others = actions
    if not others:
        return [first()]
    with ThreadPoolExecutor(len(others), "side by side") as threads:
        futures = [threads.submit(copy_context().run, action) for action in others]
        result = first()
    return [result, *(future.result() for future in futures)]
