"""Where MongoDB is and who we are: as a connection string, or as fields that make one."""

from contextlib import suppress
from urllib.parse import quote, unquote

from console.window.start.keyring_note import KeyringNote
from console.window.widgets.forms import Form
from console.window.widgets.inputs import Choice, PathBox, Switch, Text
from console.workspaces.profile import Parts
from engine.common.errors import BadRequest
from engine.config.uri import (
    PASSWORD_VARIABLE,
    escape_password,
    secrets_in,
    variables_in,
    withhold_secrets,
)


class Address(Form):
    def __init__(self) -> None:
        super().__init__()
        self._parts = Parts()  # keeps the options that no field shows
        self._passwords: dict[str, str] = {}
        self.by_fields = self.add(
            "Give it as", Choice(values={"A connection string": False, "Fields": True})
        )
        self.uri = self.add("URI", Text(placeholder="mongodb://user@host:27017/?replicaSet=rs0"))
        self.hosts = self.add("Hosts", Text(placeholder="host:27017, other:27017"))
        self.options: dict[str, Text | Switch | PathBox] = {
            "replicaSet": self.add("Replica set", Text(placeholder="Optional")),
            "directConnection": self.add(
                "", Switch("Connect to this host alone (directConnection)")
            ),
            "tls": self.add("", Switch("Use TLS")),
            "tlsCAFile": self.add("CA file", PathBox("CA file", "Only for a private CA")),
            "tlsCertificateKeyFile": self.add(
                "Client certificate", PathBox("client certificate", "Optional")
            ),
        }
        self.user = self.add("User", Text(placeholder="Optional"))
        self.options["authSource"] = self.add("Auth database", Text(placeholder="admin"))
        self.password = self.add("Password", Text(secret=True))
        self.add("", KeyringNote("password"))
        self.by_fields.changed.connect(self._switch)
        self.options["tls"].changed.connect(self._arrange)
        self.uri.editingFinished.connect(self._lift_passwords)
        self._arrange()

    def put(self, uri: str, passwords: dict[str, str]) -> None:
        self._passwords = dict(passwords)
        self.uri.put(uri.replace(f":${{{PASSWORD_VARIABLE}}}@", "@"))
        self.password.put(unquote(self._passwords.pop(PASSWORD_VARIABLE, "")))

    def get(self) -> tuple[str, dict[str, str]]:
        """The connection string with variables for its passwords, and their values."""
        self._lift_passwords()
        password, text = self.password.text(), self.uri.get()
        if not self.by_fields.get() and not password and variables_in(text):
            return text, self._passwords  # the environment has the rest
        parts = self._from_fields() if self.by_fields.get() else Parts.of(text)
        if not parts.hosts:
            raise BadRequest("No host is named.", "Give at least one, such as localhost:27017.")
        if password and not parts.user:
            raise BadRequest(
                "There is a password but no user.", "Name the user, as in mongodb://USER@host."
            )
        own = {PASSWORD_VARIABLE: quote(password, safe="")} if password else {}
        return parts.uri(password=bool(password)), self._passwords | own

    def _lift_passwords(self) -> None:
        """A password that was pasted with the string moves to where it is not shown."""
        if found := secrets_in(self.uri.get()):
            typed = {PASSWORD_VARIABLE: self.password.text()} | self._passwords
            self.put(
                withhold_secrets(self.uri.get())[0],
                {k: escape_password(v) for k, v in (typed | found).items()},
            )

    def _from_fields(self) -> Parts:
        parts = self._parts
        parts.hosts, parts.user = self.hosts.get().replace(" ", ""), self.user.get()
        for key, control in self.options.items():
            unused = key.startswith("tls") and not self.options["tls"].get()
            if (value := control.get()) and not unused:
                parts.options[key] = "true" if value is True else value
            elif parts.options.get(key) != "false":
                parts.options.pop(key, None)
        return parts

    def _switch(self) -> None:
        self._lift_passwords()
        if not self.by_fields.get():
            self.uri.put(self._from_fields().uri(password=False) if self.hosts.get() else "")
        else:
            with suppress(BadRequest):
                self._parts = parts = Parts.of(self.uri.get())
                self.hosts.put(parts.hosts)
                self.user.put(parts.user)
                for key, control in self.options.items():
                    value = parts.options.get(key)
                    control.put(value == "true" if isinstance(control, Switch) else value)
                if any(key.startswith("tlsC") for key in parts.options):
                    self.options["tls"].put(True)
        self._arrange()

    def _arrange(self) -> None:
        fields = bool(self.by_fields.get())
        self.reveal(self.uri, not fields)
        for control in (self.hosts, self.user):
            self.reveal(control, fields)
        for key, option in self.options.items():
            self.reveal(
                option, fields and (not key.startswith("tlsC") or self.options["tls"].get())
            )
