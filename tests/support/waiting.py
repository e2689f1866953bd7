import time


def eventually(check, seconds=40):
    """The first true result of `check`. Tests wait on conditions, never for a fixed time."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"still not true after {seconds} s"
        time.sleep(0.03)
    return result
