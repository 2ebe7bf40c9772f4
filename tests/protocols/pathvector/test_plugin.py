"""The example of docs/algebra-plugins.md, installed beside Sidestep and run."""

import json
import os
import subprocess
import sys
import tomllib
import zipfile

from tests.protocols.pathvector.scenarios import EXAMPLES, invoke
from tests.support import ROOT, sidestep

EXAMPLE = EXAMPLES / "reliable-algebra"


def build_wheel(folder):
    """From what pyproject.toml declares. Its build backend would have to be downloaded."""
    declared = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())
    project = declared["project"]
    name, version = project["name"], project["version"]
    stem = f"{name.replace('-', '_')}-{version}"
    metadata = {
        "METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "RECORD": "",
        "entry_points.txt": "".join(
            f"[{group}]\n" + "".join(f"{key} = {value}\n" for key, value in entries.items())
            for group, entries in project["entry-points"].items()
        ),
    }
    with zipfile.ZipFile(path := folder / f"{stem}-py3-none-any.whl", "w") as wheel:
        for module in declared["tool"]["setuptools"]["py-modules"]:
            wheel.write(EXAMPLE / f"{module}.py", f"{module}.py")
        for file, text in metadata.items():
            wheel.writestr(f"{stem}.dist-info/{file}", text)
    return path


def test_the_example_plugin_installs_and_is_checked_and_traced(tmp_path):
    radio, target = EXAMPLE / "radio.toml", tmp_path / "site"
    assert 'no algebra "reliable"' in str(invoke("check", radio).exception)
    pip = (sys.executable, "-m", "pip", "install", "--no-index", "--disable-pip-version-check")
    subprocess.run([*pip, "--target", target, build_wheel(tmp_path)], check=True, timeout=120)
    environment = {**os.environ, "PYTHONPATH": str(target)}

    check = sidestep("policy", "check", radio, env=environment)
    assert check.returncode == 0
    assert "increasing     sampled  no counterexample in" in check.stdout
    assert "Partly sampled, and so not proved" in check.stdout
    trace = json.loads(sidestep("policy", "trace", radio, "--json", env=environment).stdout)
    farm = next(each for each in trace["routes"] if each["router"] == "farm")
    assert (farm["weight"], farm["path"]) == ("997002", ["farm", "hill", "base"])

    (target / "reliable_algebra.py").write_text("raise RuntimeError('out of order')")
    broken = sidestep("policy", "check", radio, env=environment)
    assert broken.returncode == 2
    assert broken.stderr.endswith('the algebra "reliable" cannot be loaded: out of order\n')


def test_the_page_shows_the_example_as_it_is():
    page = (ROOT / "docs" / "algebra-plugins.md").read_text()
    for name in ("reliable_algebra.py", "pyproject.toml"):
        assert (EXAMPLE / name).read_text() in page
