"""Sidestep as people install it: outside the checkout, into an environment of its own."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, require_namespaces

# Unoptimized kernels, and bytecode only for the modules that are imported.
QUICK_BUILD = {**os.environ, "CFLAGS": "-O0", "PIP_COMPILE": "0"}


def call(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=280, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


@pytest.fixture
def repository(tmp_path):
    """A repository of the files as they are now, committed or not."""
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    copy = tmp_path / "source"
    for name in call("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).stdout.splitlines():
        if (ROOT / name).exists():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    git = ("git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org")
    call(*git, "init")
    call(*git, "add", ".")
    call(*git, "commit", "-m", "Test")
    return copy


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """It starts empty, and keeps the dependencies that the first installation brings."""
    folder = tmp_path_factory.mktemp("env")
    call(sys.executable, "-m", "venv", "--without-pip", folder)
    return folder


@pytest.fixture
def install(environment):
    pip = (sys.executable, "-m", "pip", "--python", environment / "bin/python")

    def install(requirement, **variables):
        call(*pip, "install", "--no-cache-dir", requirement, env=QUICK_BUILD | variables)
        return environment / "bin/sidestep"

    yield install
    call(*pip, "uninstall", "--yes", "sidestep")


def test_the_demo_runs_compiled_from_a_wheel_built_from_the_sdist(repository, install, tmp_path):
    require_namespaces()
    call(sys.executable, "-m", "build", "-o", tmp_path / "dist", repository, env=QUICK_BUILD)
    shutil.rmtree(repository)
    sidestep = install(next(tmp_path.glob("dist/*.whl")))
    demo = json.loads(call(sidestep, "demo", "--json", cwd="/").stdout)
    assert demo["compiled"]
    one_step, planned = demo["one_step"], demo["planned"]
    assert one_step["lost"] == one_step["ttl_expired"] > 0
    assert (planned["lost"], planned["ttl_expired"]) == (0, 0)
    assert planned["sent"] > 10_000
    assert planned["seconds"] > 0


def test_without_a_compiler_a_git_url_installs_and_says_that_it_is_slow(repository, install):
    sidestep = install(f"git+file://{repository}", CC="/nonexistent")
    result = call(sidestep, "plan", "abilene", "--link", "KSCY", "IPLS", cwd="/")
    assert "not compiled" in result.stderr
    assert "1216" in result.stdout
