import json
import os
import signal
import subprocess

import psutil
import pytest

from console.api.processes import own_command
from tests.support.engine import cli
from tests.support.marks import extended
from tests.support.waiting import eventually


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("platform", "ending"),
    [
        extended("offscreen", signal.SIGTERM),
        ("", signal.SIGINT),
        extended("offscreen", signal.SIGKILL),
    ],
)
@pytest.mark.slow
def test_the_demo_runs_and_leaves_no_process_behind(tmp_path, platform, ending):
    screen = {"QT_QPA_PLATFORM": platform, "DISPLAY": "", "WAYLAND_DISPLAY": ""}
    demo = subprocess.Popen(
        own_command("-w", str(tmp_path), "demo", "--messages", "500"),
        env=os.environ | screen | {"TMPDIR": str(tmp_path.parent)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        eventually((tmp_path / "data/engine.json").exists)
        eventually(
            lambda: json.loads(cli("-w", tmp_path, "status", "--json").stdout)["buffer"]["events"]
        )
        children = psutil.Process(demo.pid).children(recursive=True)
        assert "mongod" in [child.name() for child in children]
    finally:
        demo.send_signal(ending)
        errors = demo.communicate(timeout=60)[1]
    eventually(lambda: all(map(gone, children)))
    assert demo.returncode == (-ending if ending == signal.SIGKILL else 0)
    assert "Traceback" not in errors
    assert ("Running the demo headless" in errors) == (not platform)


def test_the_demo_keeps_out_of_a_folder_in_use(tmp_path):
    (tmp_path / "indexdesk.yaml").write_text("mine")
    refused = cli("-w", tmp_path, "demo", "--headless")
    assert (refused.returncode, (tmp_path / "indexdesk.yaml").read_text()) == (2, "mine")
