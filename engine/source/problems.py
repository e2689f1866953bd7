"""The two ways in which MongoDB can be out of reach."""

from engine.common.errors import Unavailable


class Unreachable(Unavailable):
    """A failure to reach MongoDB that may pass by itself."""

    code = "source_unreachable"


class Refused(Unavailable):
    """A refusal that will last until somebody changes the server or the settings."""

    code = "source_refused"


Problem = Unreachable | Refused
