import time


def eventually(check, seconds=40):
    """The first true result of `check`. Tests wait on conditions, never for a fixed time."""
    began = time.monotonic()
    while not (result := check()):
        waited = time.monotonic() - began
        assert waited < seconds, f"still not true after {seconds} s"
        time.sleep(min(0.04 + waited / 8, 0.2))  # asking takes time from what is waited for
    return result
