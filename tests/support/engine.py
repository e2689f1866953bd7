"""A real engine process, driven as an application would: by its command and over HTTP."""

import json
import os
import subprocess
import urllib.error
import urllib.request
from typing import NamedTuple

from bson import json_util

from console.api.processes import own_command
from engine.common import extjson
from tests.support import forked
from tests.support.waiting import eventually


def opener(tls=None):
    handlers = [urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls)]
    return urllib.request.build_opener(*handlers)


class NotStarted(AssertionError):
    """The engine ended before it listened."""


class Reply(NamedTuple):
    status: int
    body: dict
    headers: dict


def ordered(name, collection, *fields, **keys):
    """A template. A field that starts with `-` descends."""
    spec = [{"field": f.lstrip("-"), "order": "desc" if f[0] == "-" else "asc"} for f in fields]
    return {"name": name, "collectionPattern": collection, "fields": spec, **keys}


def template(kind, name, collection, *fields, **keys):
    spec = {"fields": [{"field": field} for field in fields]} if fields else {}
    return {"name": name, "kind": kind, "collectionPattern": collection, **spec, **keys}


def cli(*arguments, env=None, fork=True, **options):
    arguments, env = [*map(str, arguments)], env or {}
    if fork and forked.can_fork(env) and options.keys() <= {"check"}:
        return forked.run(arguments, env, timeout=120, **options)
    command, env = own_command(*arguments), os.environ | env
    return subprocess.run(command, capture_output=True, text=True, timeout=120, env=env, **options)


class Engine:
    def __init__(self, root, uri, databases, templates, **settings):
        self.root = root
        self.database = databases[0]
        self.process = None
        self.may_fork = False  # see forked.py
        self.starts = 0
        self.environment = {}
        self.program = own_command()
        self.file_limits = None  # the soft and the hard limit on open files
        self.opener = opener()
        root.mkdir(parents=True, exist_ok=True)
        self.settings = {
            "source": {"uri": uri, "databases": databases},
            "puller": {"reconnectBackoff": {"initial": "50ms", "max": "500ms"}},
            "buffer": {"batchInterval": "60ms"},  # also how often an idle engine asks MongoDB
            "rebuild": {"qpsLimit": 0},
        }
        if settings.get("publish") is True:
            settings["publish"] = {}
        if "publish" in settings:
            defaults = {"database": f"{self.database}_out", "interval": "100ms"}
            settings["publish"] = defaults | settings["publish"]
        self.configure(**settings)
        self.set_templates(templates)

    def configure(self, **sections):
        for name, keys in sections.items():
            merged = isinstance(keys, dict)
            self.settings[name] = self.settings.get(name, {}) | keys if merged else keys
        (self.root / "indexdesk.yaml").write_text(json.dumps({"indexer": self.settings}, indent=1))

    def set_templates(self, templates):
        draft = self.root / "templates.new"
        draft.write_text(json.dumps({"templates": templates}, indent=1))
        draft.replace(self.root / "templates.yaml")
        self.templates = templates

    def start(self):
        self.process = self._spawn("-w", str(self.root), "serve", "--json")
        self.starts += 1
        with self.process.stdout as output:
            report = output.readline()
        if b'"url"' not in report:
            self.process.wait()
            raise NotStarted(report)
        self.adopt()
        return self

    @property
    def _forks(self):
        return self.may_fork and self.program == own_command() and forked.can_fork(self.environment)

    def _spawn(self, *arguments):
        command = [*self.program, *arguments]
        if self.file_limits:
            command = ["prlimit", "--nofile={}:{}".format(*self.file_limits), *command]
        with (self.root / "stderr.txt").open("a") as errors:
            if self._forks and not self.file_limits:
                return forked.Forked(arguments, self.environment, stderr=errors, turn=self.starts)
            return subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=errors, env=os.environ | self.environment
            )

    def adopt(self):
        """Talk to whichever engine runs in the workspace."""
        self.endpoint = json.loads((self.root / "data" / "engine.json").read_text())

    def stop(self):
        self.process.terminate()
        assert self.process.wait(30) == 0

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def restart(self):
        self.stop()
        return self.start()

    def cli(self, *arguments, **options):
        return cli("-w", self.root, *arguments, env=self.environment, fork=self._forks, **options)

    def log(self):
        return (self.root / "data" / "engine.log").read_text()

    def call(self, method, path, body=None, *, token=None):
        canonical = json_util.CANONICAL_JSON_OPTIONS
        data = (
            body
            if isinstance(body, bytes | None)
            else json_util.dumps(body, json_options=canonical).encode()
        )
        headers = {"Authorization": f"Bearer {token or self.endpoint['token']}"}
        request = urllib.request.Request(self.endpoint["url"] + path, data, headers, method=method)
        try:
            response = self.opener.open(request, timeout=3600)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            text = response.read()
        is_json = response.headers.get_content_type() == "application/json"
        return Reply(
            response.status, extjson.loads(text) if is_json else text.decode(), response.headers
        )

    def ok(self, method, path, body=None):
        reply = self.call(method, path, body)
        assert reply.status == 200, reply.body
        return reply.body

    def status(self):
        return self.ok("GET", "/v1/status")

    def index(self, name=None):
        return next(each for each in self.status()["indexes"] if name in (None, each["name"]))

    def publishing(self, name=None):
        return self.index(name)["publishing"]

    def refusal(self, kind, index=None, **options):
        reply = self.call("POST", "/v1/jobs", {"type": kind, "index": index, **options})
        assert reply.status >= 400, reply.body
        return " ".join(reply.body["error"].values())

    def verify(self, index, **options):
        """Only the figures that are not zero, without how many were checked."""
        result = self.run("verify", index, **options)
        names = ("missing", "stale", "extra", "published", "repaired")
        return {name: result[name] for name in names if result[name]}

    def sync(self, seconds=60):
        self.ok("POST", "/v1/sync", {"timeoutSeconds": seconds})
        return self

    def search(self, **body):
        return self.call("POST", "/v1/search", {"database": self.database, **body})

    def ask(self, **body):
        return self.ok("POST", "/v1/search", {"database": self.database, **body})

    def ids(self, collection, filters=(), order=(), *, page=1000, served_by="index", **body):
        """Every page of an ordered search. A filter is (field, op, value)."""
        body |= {"collection": collection, "limit": page, **request(filters, order)}
        found = []
        while True:
            answer = self.ask(**body)
            assert served_by in (None, answer["servedBy"]), answer.get("reason")
            found += [ref["id"] for ref in answer["refs"]]
            if answer["next"] is None:
                return found
            body["startAfter"] = answer["next"]

    def submit(self, kind, index=None, **options):
        return self.ok(
            "POST", "/v1/jobs", {"type": kind, **({"index": index} if index else {}), **options}
        )["id"]

    def job(self, job_id):
        return self.ok("GET", f"/v1/jobs/{job_id}")

    def jobs(self):
        return self.ok("GET", "/v1/jobs")["jobs"]

    def steer(self, job_id, action):
        return self.ok("POST", f"/v1/jobs/{job_id}/{action}")

    def set_rate(self, job_id, limit):
        return self.ok("PATCH", f"/v1/jobs/{job_id}", {"qpsLimit": limit})

    def wait(self, job_id, state="succeeded", seconds=60):
        ends = (state, "succeeded", "failed", "cancelled")
        job = eventually(lambda: (j := self.job(job_id))["state"] in ends and j, seconds)
        assert job["state"] == state, job
        return job

    def run(self, kind, index=None, **options):
        return self.wait(self.submit(kind, index, **options))["result"]

    def slow_rebuild(self, index, **options):
        """A rebuild that has begun to scan, and needs a higher rate to finish."""
        job_id = self.submit("rebuild", index, qpsLimit=10, **options)
        eventually(lambda: self.job(job_id)["done"] > 0)
        return job_id

    def finish(self, job_id, state="succeeded"):
        self.set_rate(job_id, 0)
        return self.wait(job_id, state)["result"]


def request(filters, order):
    return {
        "filters": [{"field": field, "op": op, "value": value} for field, op, value in filters],
        "orderBy": ordered("", "", *order)["fields"],
    }
