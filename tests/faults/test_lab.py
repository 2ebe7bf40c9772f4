"""What tests/network/test_lab.py does under XL, under the other protocols."""

import contextlib
import os
import select
import signal

from click.testing import CliRunner

from sidestep_cli.main import sidestep
from sidestep_lab.netns.lab import Lab, take_down
from tests.support import eventually

NAMES = ["San Jose, CA", "../$(touch x)", "Zürich" + "x" * 54]


def test_labs_with_odd_names_answer_at_once_and_remove_only_their_own_remains(xl, tmp_path):
    links = "".join(f'"{a}" "{b}" 1\n' for a, b in zip(NAMES, NAMES[1:] + NAMES[:1], strict=True))
    home, pids = xl.lab.folder.path.parent, xl.lab.pids()
    (home / "notes").write_text("someone else's")
    xl.undo.callback(take_down, "default")
    for protocol in ("mdva", "pathvector", "ospf"):
        with contextlib.chdir(tmp_path):
            result = CliRunner().invoke(sidestep, ["lab", "up", "-", "--protocol", protocol], links)
        assert result.exit_code == 0, result.output
        lab = Lab("default")
        address = "10.0.0.2" if protocol == "ospf" else "fd00::2"
        for router in lab.blueprint.routers:
            assert lab.run(router, "ping", "-c1", "-W5", address).returncode == 0
        assert not (lab.folder.path / "remains").exists()
        (lab.folder.path / "remains").touch()
        supervisor = os.pidfd_open(lab.supervisor)
        os.kill(lab.supervisor, signal.SIGKILL)
        eventually(lambda supervisor=supervisor: select.select([supervisor], [], [], 0)[0])
        os.close(supervisor)
    assert ((home / "notes").read_text(), xl.lab.pids()) == ("someone else's", pids)
    assert os.listdir(tmp_path) == []
