"""The shell on a live lab: in a real terminal, from standard input, and bash's completion."""

import json
import re
import signal
import stat

import pytest

from sidestep_api.v1.maintenance_pb2 import GetMaintenanceRequest
from tests.support import eventually, sidestep

KEY = "correct-horse-battery"


@pytest.fixture
def shell(ring, terminal):
    screen = terminal("sidestep", "--at", "ams")
    screen.at("ams> ")
    return screen


def test_an_operator_looks_around_drains_a_link_and_lets_a_commit_roll_back(ring, shell):
    ber = ring.router("ber").address
    (direct,) = ring.kernel_table("ams")[ber]
    shell.status(r"ams \| 2 neighbors up \| in service")

    shell.type("dr\tl\t")
    shell.at("ams> drain link ")
    shell.type("?")
    shell.shows(rf"^ams> drain link \?\n(.*\n)*  ber +Neighbor on {direct}\n(.*\n)*  --yes +Do not")
    shell.shows(rf"^  {direct} +Interface to ber")
    shell.at("ams> drain link ")
    shell.type("be\t")
    shell.at("ams> drain link ber ")
    shell.clear("ams> ")
    shell.type(f"show route {ber[:-1]}\t")
    shell.shows(rf"^  {ber} +Via ber")
    shell.at(f"ams> show route {ber[:-1]}")

    assert re.search(rf"{ber}/32 +1 +ber \({direct}\)", shell.run("sh ro"))
    assert shell.run("sh nei | match BRU | count") == "Count: 1 line"
    assert shell.run("s ro") == '"s" is ambiguous: set, show, sim, stop, survey'
    assert "bern" in shell.run("drain link bern")

    shell.type("drain link ber\r")
    shell.at("Go ahead? [y/N] ")
    shell.type("y\r")
    shell.shows(
        r"^Step 1 of \d: ams -> ber .*confirmed by 5 routers\n(.*\n)*The link to ber .* drained"
    )
    shell.status("drained: ber$")
    assert re.search(rb"\[#+\.+\] Step 2 of \d", shell.raw)
    assert "Ctrl-C detaches" not in shell.text()
    assert direct not in ring.kernel_table("ams")[ber]
    assert "is in service" in shell.run("und l ber -y")
    ring.check_kernels()

    shell.run("conf t", then="ams# ")
    assert shell.run("set pref 192.0.2.0/24", "ams# ") == ""
    shell.status("1 uncommitted change")
    assert shell.run("show | compare", "ams# ") == "+ prefixes 192.0.2.0/24 0"
    assert "rolled back in" in shell.run("commit --confirmed 600", "ams# ")
    shell.status(r"rollback in \d+ s unless you confirm")
    eventually(lambda: "192.0.2.0/24" in ring.kernel_table("cph"))
    shell.type("show route 192\t")
    shell.at("ams# show route 192.0.2.0/24 ")
    assert "Warning: rollback in" in shell.run("exit", "ams# ", then="ams> ")
    shell.run("confirm")

    shell.run("delete prefixes 192.0.2.0/24")
    assert "Commit 3: 1 change." in shell.run("commit --confirmed 1")
    shell.status("commit 3 was rolled back")
    ring.converge()
    assert "192.0.2.0/24" in ring.kernel_table("cph")
    shell.type("rollback 1\r")
    shell.shows(r"^- prefixes 192.0.2.0/24 0\nRoll back to commit 1")
    shell.type("y\r")
    shell.shows("Commit 5: 1 change")
    shell.at("ams> ")
    shell.type("quit\r")
    assert shell.ended() == 0


def test_the_shell_outlasts_an_interrupt_a_hung_daemon_a_restart_and_a_tool(ring, shell):
    with ring.paused("cph"):
        shell.type("drain link ber --yes\r")
        shell.shows("^Locking maintenance")
        shell.type("\x03")
        shell.shows("detached; the operation continues.*stop it with `abort`")
        shell.status("draining ber")
    shell.status("drained: ber$")
    shell.run("undrain link ber --yes")

    shell.type("watch neighbor | match bru\r")
    shell.shows(r"match bru\n.*bru")
    shell.type("\x03")
    shell.at("ams> ")

    with ring.paused("ams"):
        shell.type("sh\tnei\t")
        shell.at("ams> show neighbor ")
    ring.signal("ams", signal.SIGKILL)
    shell.status("not connected")
    ring.lab.restart(ring.router("ams"))
    ring.converge()
    assert shell.run("show neighbor | match ' up ' | count") == "Count: 2 lines"
    shell.run("set timers hello 2")
    shell.status(r"2 neighbors up .* 1 uncommitted change")
    shell.run("discard")

    assert ring.router("dub").address in shell.run("lab exec dub -- ip -br addr | match ^lo")
    shell.type("conn c\t")
    shell.at("ams> conn cph ")
    shell.run("connect cph", then="cph> ")
    shell.status("^ cph ")
    assert "dub" in shell.run("show neighbor", "cph> ")
    assert 'no router "cpj"' in shell.run("connect cpj", "cph> ")
    shell.type("\x04")
    assert shell.ended() == 0


def test_long_output_is_paged_and_history_outlives_the_shell_without_keys(ring, terminal, tmp_path):
    shell = terminal("sidestep", "--at", "ams", rows=8)
    shell.at("ams> ")
    shell.type("show route\r")
    shell.shows(r"\APrefix.*\n(.*/.*\n){6}--More--")
    shell.type("\r")
    shell.shows(r"\A(.*/.*\n){7}--More--")
    shell.type("q")
    shell.at("ams> ")
    for line in (f"set authentication keys {KEY}", f"set a k {KEY}", f"set kees {KEY}", KEY):
        assert KEY not in shell.run(line)
    assert shell.run("compare") == "No changes."
    assert ring.router("bru").address6 in shell.run("show route | no-more")
    shell.type("\x04")
    assert shell.ended() == 0

    path = tmp_path / ".local/state/sidestep/history"
    assert path.read_text().splitlines()[1:] == ["show route", "compare", "show route | no-more"]
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    shell = terminal("sidestep", "--at", "ams")
    shell.status("neighbors up")
    shell.type("\x1b[A")
    shell.at("ams> show route | no-more")


@pytest.mark.parametrize(("no_color", "colors"), [("", {"default", "red"}), ("1", {"default"})])
def test_a_missing_daemon_is_shown_in_red_unless_color_is_off(terminal, tmp_path, no_color, colors):
    shell = terminal("sidestep", "--socket", str(tmp_path / "none"), NO_COLOR=no_color)
    shell.status("not connected")
    assert {cell.fg for row in shell.cells.buffer.values() for cell in row.values()} == colors
    assert "no daemon is listening" in shell.run("show route", "sidestep> ").replace("\n", "")


def test_standard_input_is_run_until_a_line_fails(ring):
    script = """\ufeff! From another router\rconnect cph\r
        sh nei | json
        set timers hello 2  # half of a change
        conect ams
        drain router --yes
        commit
    """
    result = sidestep("--at", "ams", input=script)
    assert result.returncode == 2
    assert result.stderr.splitlines() == [
        '<stdin>:5: unknown command "conect"; did you mean "connect"?',
        "Stopped at line 5.",
        "Warning: 1 uncommitted change. Use `commit` or `discard`.",
    ]
    assert {each["name"] for each in json.loads(result.stdout)["neighbors"]} == {"ber", "dub"}
    assert "\x1b" not in result.stdout
    with ring.connect("cph") as daemon:
        assert not daemon.maintenance.GetMaintenance(GetMaintenanceRequest()).router_drained

    result = sidestep("--at", "cph", input="discard\nannounce -\n192.0.2.0/24\n")
    assert (result.returncode, result.stdout) == (2, "Discarded 1 change.\n")
    assert "<stdin>:2: - cannot be read" in result.stderr

    result = sidestep("--at", "ams", input="drain link ber\ny\n")
    assert result.returncode == 2
    assert re.search(r"^<stdin>:1: .*use --yes", result.stderr, re.MULTILINE)
    ring.check_kernels()

    result = sidestep("--at", "ams", input="show route | count\nexit\nnonsense")
    assert (result.returncode, result.stdout, result.stderr) == (0, "Count: 11 lines\n", "")


def test_junos_commands_reach_the_daemon_with_their_own_meaning(ring):
    script = """set timers hello 2
        commit confirmed 5 comment "it's slower"
        confirm
        no timers hello
        show | compare
        rollback 0
        show system commit | match slower | count
        rollback
    """
    result = sidestep("--at", "dub", input=script)
    assert result.returncode == 0, result.stderr
    assert re.search(r"rolled back in (29\d|300) s", result.stdout)
    assert "- timers hello 2.0\nDiscarded 1 change.\nCount: 1 line\n" in result.stdout


@pytest.mark.parametrize(
    ("options", "question"),
    [
        ((), "Stop the daemon on ams and remove its routes?"),
        (("--drain", "--keep-routes"), "Drain ams, stop its daemon and keep its routes?"),
    ],
)
def test_stop_names_the_router_and_what_will_happen_to_its_routes(ring, options, question):
    result = sidestep("--at", "ams", "stop", *options, input="n\n")
    assert result.returncode == 1
    assert f"{question} [y/N]" in result.stderr
    assert ("packets may be lost" in result.stderr) == (not options)
    assert not ring.show("ams", "maintenance")["router_drained"]


def test_bash_completes_commands_and_live_names(ring, terminal):
    bash = terminal("bash", "--norc", PS1="$ ")
    bash.type('eval "$(sidestep completion bash)"\rsidestep --at=a\tdrain li\tbe\t')
    bash.at("$ sidestep --at=ams drain link ber ")
    address = ring.router("cph").address6
    bash.type(f"\x15sidestep --at ams show route {address}\t")
    bash.at(f"$ sidestep --at ams show route {address} ")
