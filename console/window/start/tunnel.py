"""The SSH host that MongoDB is reached through, if there is one."""

from pydantic import ValidationError

from console.window.widgets.forms import Form
from console.window.widgets.inputs import PathBox, Switch, Text
from console.workspaces.starter import Ssh
from engine.common.errors import BadRequest
from engine.common.validation import mistakes
from engine.config.ssh import SshSettings

_CAPTIONS = {"host": "SSH host", "port": "SSH port", "identityFile": "SSH key file"}


class TunnelForm(Form):
    def __init__(self) -> None:
        super().__init__()
        self.used = self.add("", Switch("Connect through an SSH tunnel"))
        self.host = self.add(
            _CAPTIONS["host"],
            Text(placeholder="ops@bastion, or a Host of your ssh config"),
            "Name MongoDB's hosts above as this host sees them.",
        )
        self.port = self.add(_CAPTIONS["port"], Text(placeholder="As your ssh config says, or 22"))
        self.key = self.add(
            _CAPTIONS["identityFile"], PathBox("SSH key file", "Your ssh's own keys and agent")
        )
        self.used.changed.connect(self._arrange)
        self._arrange()

    def put(self, ssh: Ssh | None) -> None:
        self.used.put(ssh is not None)
        host, port, key = ssh or Ssh("")
        self.host.put(host)
        self.port.put(port)
        self.key.put(key)

    def get(self) -> Ssh | None:
        if not self.used.get():
            return None
        if not self.host.get():
            raise BadRequest("No SSH host is named.", "Name one, such as ops@bastion.")
        port = self.port.get() or None
        if port and port.isascii() and port.isdecimal():
            port = int(port[:20])
        ssh = Ssh(self.host.get(), port, self.key.get() or None)
        try:
            SshSettings.model_validate(ssh.as_written())
        except ValidationError as error:
            first = mistakes(SshSettings, error)[0]
            raise BadRequest(f"The {_CAPTIONS[first.key]} {first.problem}.") from None
        return ssh

    def _arrange(self) -> None:
        for control in (self.host, self.port, self.key):
            self.reveal(control, self.used.get())
