"""Turns what ssh printed into its cause and its remedy."""

import re
from collections.abc import Sequence

from engine.config.ssh import SshSettings
from engine.source.problems import Problem, Refused, Unreachable

_CHANGED = re.compile(r"^Host key for (\S+) has changed|host key for (\S+) was revoked", re.M)
_UNKNOWN = re.compile(r"^No \S+ host key is known for (\S+) and", re.M)
_UNPROTECTED = re.compile(r"^Permissions \d+ for '(.+)' are too open", re.M)
_DENIED = re.compile(r"^(\S+): Permission denied \(|Too many authentication failures", re.M)
_NO_ROUTE = re.compile(r"^ssh: ((?:connect to host|Could not resolve hostname) .*)", re.M)
_NOT_FORWARDED = re.compile(r"channel \d+: open failed: ([a-z ]+)(?:: (.*))?")


def not_installed() -> Refused:
    return Refused(
        "The tunnel needs the `ssh` program, which is not installed or not on PATH.",
        "Install the OpenSSH client (openssh-client on Debian and Ubuntu).",
        code="ssh_not_installed",
    )


def bad_configuration(printed: Sequence[str]) -> Refused:
    return Refused(
        f"ssh cannot use its configuration ({_quoted(printed[0] if printed else '')}).",
        "Correct ~/.ssh/config.",
        code="ssh_configuration",
    )


def timed_out(ssh: SshSettings, seconds: float) -> Unreachable:
    return Unreachable(
        f"ssh has not logged in to {ssh.host} after {seconds:.0f} s.",
        f"Run `{_by_hand(ssh)}` in a terminal to see what it waits for.",
        code="ssh_unreachable",
    )


def ended(ssh: SshSettings, printed: Sequence[str], *, was_open: bool) -> Problem:
    """Why ssh has ended. A jump host may be the cause, so hosts are named as ssh names them."""
    last = next((line for line in reversed(printed) if line.strip()), "")
    said = f" ({_quoted(last)})" if last else ""
    if was_open:
        message = f"The SSH tunnel through {ssh.host} has closed{said}."
        return Unreachable(message, "It is being opened again.", code="ssh_unreachable")
    text = "\n".join(printed)
    if found := _CHANGED.search(text):
        name = _quoted(found[1] or found[2])
        return Refused(
            f"The SSH host key of {name} has changed or was revoked, so somebody may be "
            "intercepting the connection.",
            "Ask its administrator. If the key was replaced on purpose, remove the old one with "
            f"`ssh-keygen -R`, then run `{_by_hand(ssh, ask=True)}` and accept the new one.",
            code="ssh_host_key_changed",
        )
    if (found := _UNKNOWN.search(text)) or "Host key verification failed" in text:
        return Refused(
            f"The SSH host key of {_quoted(found[1]) if found else ssh.host} is not known yet.",
            f"Run `{_by_hand(ssh, ask=True)}` in a terminal, and accept the key if its "
            "fingerprint is the one that the host's administrator gives you.",
            code="ssh_host_key_unknown",
        )
    if found := _DENIED.search(text):
        hint = (
            "Check the user name, and that the host has your public key. IndexDesk never asks for "
            "a password or a passphrase, so load a key that has one with `ssh-add`."
        )
        if open_to_all := _UNPROTECTED.search(text):
            hint = f"Others may read {_quoted(open_to_all[1])}, so ssh ignores it. Run `chmod 600`."
        who = _quoted(found[1] or ssh.host)
        return Refused(f"The SSH key was refused for {who}.", hint, code="ssh_key_refused")
    if found := _NO_ROUTE.search(text):
        return Unreachable(
            f"The SSH host {ssh.host} cannot be reached ({_quoted(found[1])}).",
            "Check its name and port, and your network or VPN.",
            code="ssh_unreachable",
        )
    return Unreachable(
        f"ssh could not log in to {ssh.host}{said}.",
        f"Run `{_by_hand(ssh)}` in a terminal to see why.",
        code="ssh_unreachable",
    )


def not_forwarded(ssh: SshSettings, line: str) -> Problem | None:
    """If this line says that the SSH host did not pass a connection on, why it did not."""
    if not (found := _NOT_FORWARDED.match(line)):
        return None
    if found[1] == "administratively prohibited":
        return Refused(
            f"The SSH host {ssh.host} prohibits forwarding to MongoDB.",
            "Ask its administrator to allow it for your key (AllowTcpForwarding, and PermitOpen "
            "for every member of the replica set).",
            code="ssh_forwarding_prohibited",
        )
    return Unreachable(
        f"The SSH host {ssh.host} cannot reach MongoDB ({_quoted(found[2] or found[1])}).",
        "Check that MongoDB is running, and name its hosts and ports as the SSH host sees them.",
    )


def _by_hand(ssh: SshSettings, *, ask: bool = False) -> str:
    port = f" -p {ssh.port}" if ssh.port else ""
    return f"ssh{' -o StrictHostKeyChecking=ask' * ask}{port} {ssh.host}"


def _quoted(text: str) -> str:
    """The far side has a say in what ssh prints."""
    return "".join(filter(str.isprintable, text)).strip()[:200].rstrip(".")
