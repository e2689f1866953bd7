"""Words a message for the window: no internals, and controls in place of keys and commands.

data/engine.log keeps the original.
"""

import re

_NETWORK = {
    "Connection refused": "nothing is listening there",
    "Connection reset by peer": "the connection was cut",
    "Broken pipe": "the connection was cut",
    "Name or service not known": "no host has that name",
    "Temporary failure in name resolution": "the host's name cannot be looked up",
    "nodename nor servname provided, or not known": "no host has that name",
    "getaddrinfo failed": "no host has that name",
}
CONTROLS = {
    "`indexdesk status`": "the Overview",
    "`indexdesk jobs`": "The Jobs page",
    "raise buffer.maxSize": "raise the buffer's size cap in Settings",
    "Set publish.maxRate": "Limit publishing in Settings",
    "by publish.maxRate": "in Settings",
    "rebuild.keepPrevious says": "Settings allow a rollback",
    "maxConcurrent is": "the limit on jobs at the same time is",
}
_PHRASES = _NETWORK | CONTROLS
_CAUSE = re.compile("|".join(map(re.escape, _PHRASES)))
_NUMBER = re.compile(r"\[(?:Errno|WinError) -?\d+\] | \(os error \d+\)| \(_ssl\.c:\d+\)")
_TLS_CODE = re.compile(r"\[SSL(?:: [A-Z0-9_]+)?\] ")
# An exception's repr, where the engine puts one: after a colon, at the end of a sentence.
_REPR = re.compile(r"(?<=: )[A-Z]\w*(?:Error|Exception)\(.*?\)(?=\.(?:\s|$)|$)")


def plainly(text: str) -> str:
    text = _TLS_CODE.sub("", _NUMBER.sub("", text[:4000]))
    return _REPR.sub("an unexpected error", _CAUSE.sub(lambda found: _PHRASES[found[0]], text))
