"""Installs the project outside the checkout. Its dependencies come from this environment."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support import ROOT, require

ENV = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}


def call(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=ENV, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs_a_bundled_scenario(tmp_path, origin):
    require("git")
    source, home = tmp_path / "source", tmp_path / "venv"
    for name in call("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name, follow_symlinks=False)
    if origin == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # by way of the sdist
        [target] = source.glob("dist/*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
        for words in (["init"], ["add", "."], [*identity, "commit", "--message=all"]):
            call("git", *words, cwd=source)
        target = f"git+{source.as_uri()}"
    call(sys.executable, "-m", "venv", "--without-pip", home, cwd=tmp_path)
    [packages] = home.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    flags = [
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--ignore-installed",
        "--no-compile",
    ]
    call(home / "bin/python", "-m", "pip", "install", *flags, target, cwd=tmp_path)

    def shipped(root):
        found = [path for name in ("emulator", "node_agent") for path in (root / name).rglob("*")]
        return {
            path.relative_to(root) for path in found if path.is_file() and path.suffix != ".pyc"
        }

    assert shipped(source) <= shipped(packages)
    shutil.rmtree(source)
    where = call(
        home / "bin/python", "-c", "import emulator; print(emulator.__file__)", cwd=tmp_path
    )
    assert Path(where.strip()).is_relative_to(packages)
    quick = ["--set", "duration=1s", "--set", "expect=null", "--json"]
    summary = json.loads(call(home / "bin/wsnemu", "run", "tree", *quick, cwd=tmp_path))
    assert (summary["node_mode"], summary["status"]) == ("process", "finished")
    assert "--radio" in call(home / "bin/wsnemu-node", "--help", cwd=tmp_path)
