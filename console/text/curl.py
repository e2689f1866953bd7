"""A search as a command for a POSIX shell."""

from shlex import quote

from engine.common import extjson


def curl_command(url: str, request: object) -> str:
    """The token is left to the environment. The body is ASCII, so it pastes into any terminal."""
    return " \\\n  ".join(
        [
            f"curl -sS {quote(url + '/v1/search')}",
            '-H "Authorization: Bearer $INDEXDESK_TOKEN"',
            "-H 'Content-Type: application/json'",
            f"--data-raw {quote(extjson.dumps(request))}",
        ]
    )
