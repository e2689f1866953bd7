"""Earlier releases, taken from the repository's history and run with today's libraries."""

import io
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RELEASES = ["b5df4f7"]  # one commit for each released format


def check_out(commit, folder):
    """Gives the environment in which an engine runs that commit's code."""
    packages = ("console", "engine", "resources")
    command = ["git", "archive", "--format=zip", commit, *packages]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        missing = pytest.fail if os.environ.get("CI") else pytest.skip
        missing(f"needs a git clone whose history holds commit {commit}")
    with zipfile.ZipFile(io.BytesIO(archive.stdout)) as files:
        files.extractall(folder)
    environment = {"PYTHONPATH": str(folder)}
    where = [sys.executable, "-P", "-c", "import engine; print(engine.__file__)"]
    assert subprocess.check_output(where, env=os.environ | environment).startswith(bytes(folder))
    return environment
