"""The unit, and the guide's two machines run with no more than the unit grants."""

import contextlib
import re
import subprocess
from pathlib import Path

from tests.deploy.machines import EXAMPLES, SYSTEMD, UID, UNIT, Machine, require, unit_text
from tests.support import eventually


def analyze(*arguments):
    result = subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


def test_systemd_finds_no_fault_in_the_unit_and_rates_it_well(tmp_path):
    require("systemd-analyze")
    unit = tmp_path / "sidestep.service"
    unit.write_text(unit_text())
    assert "sidestep" not in analyze("verify", unit).stderr  # An unknown setting only warns.
    assert " OK" in analyze("security", "--offline=true", "--threshold=20", unit).stdout


def test_the_sysusers_file_makes_the_units_user_and_group(tmp_path):
    require("systemd-sysusers", root=True)
    (tmp_path / "etc").mkdir()
    command = ["systemd-sysusers", f"--root={tmp_path}", SYSTEMD / "sysusers.conf"]
    subprocess.run(command, check=True)
    assert (tmp_path / "etc/passwd").read_text().startswith(UNIT["User"][0] + ":")
    assert (tmp_path / "etc/group").read_text().startswith(UNIT["Group"][0] + ":")


def test_without_the_units_capabilities_the_daemon_refuses_to_start():
    require("sysctl", root=True)
    with Machine() as machine:
        machine.install(EXAMPLES / "east.toml")
        command = machine.as_service(UNIT["ExecStart"][0], capabilities="")
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert "needs CAP_NET_ADMIN" in result.stderr


def allowed_calls():
    text = re.sub(r"#.*", "", analyze("syscall-filter").stdout)
    groups = {words[0]: words[1:] for words in map(str.split, text.split("\n\n")) if words}

    def expand(names):
        return {c for n in names for c in (expand(groups[n]) if n[0] == "@" else [n])}

    allow, deny = UNIT["SystemCallFilter"]
    return expand(allow.split()) - expand(deny.removeprefix("~").split())


def check_filters(trace):
    calls = set(re.findall(r"^\d+ +(\w+)\(", trace, re.MULTILINE))
    assert {"socket", "fsync", "exit_group"} <= calls <= allowed_calls()
    families = set(re.findall(r" socket(?:pair)?\((\w+)", trace))
    assert {"AF_NETLINK"} <= families <= set(UNIT["RestrictAddressFamilies"][0].split())
    assert not re.search(r"PROT_WRITE\|PROT_EXEC|mprotect\(.*PROT_EXEC|CLONE_NEW", trace)


def test_two_unprivileged_daemons_route_reload_and_outlive_a_crash():
    require("strace", "sysctl", "systemd-analyze", root=True)
    with contextlib.ExitStack() as stack:
        east, west, alice, bob = (stack.enter_context(Machine()) for _ in range(4))
        east.shell(f"ip link add eth1 type veth peer name eth1 netns {west.pid}")
        for name, router, host, lan, own in (
            ("east", east, alice, "192.0.2", "10.255.0.1"),
            ("west", west, bob, "198.51.100", "10.255.0.2"),
        ):
            router.shell(f"""
                sysctl -q net.ipv6.conf.eth1.accept_dad=0
                ip link add eth2 type veth peer name eth0 netns {host.pid}
                for each in lo eth1 eth2; do ip link set $each up; done
                ip address add {own}/32 dev lo
                ip address add {lan}.1/24 dev eth2
            """)
            host.shell(f"""
                ip link set eth0 up
                ip address add {lan}.2/24 dev eth0
                ip route add default via {lan}.1
            """)
            router.install(EXAMPLES / f"{name}.toml")

        def reaches(address):
            return alice.attempt(f"ping -nq -c1 -W0.2 {address}").returncode == 0

        assert not reaches("198.51.100.2")
        east.start()
        west.start(before="strace -D -f -o /run/sidestep/trace")
        for machine in (east, west):
            machine.hear("READY=1")
            machine.hear("WATCHDOG=1")
            machine.hear("WATCHDOG=1")
        eventually(lambda: reaches("198.51.100.2") and reaches("10.255.0.2"))
        status = Path(f"/proc/{east.daemon.pid}/status").read_text()
        assert re.search(rf"Uid:(\t{UID}){{4}}\n", status)
        assert set(re.findall(r"Cap\w+:\t0*(\w+)", status)) == {"1000"}  # CAP_NET_ADMIN

        file = west.path("/run/etc/sidestep.toml")
        good = file.read_text()
        file.write_text(good + "eth1.metrik = 5\n")
        assert not west.reload()
        file.write_text(good + '[prefixes]\n"203.0.113.0/24" = 0\n')
        assert west.reload()
        eventually(lambda: east.shell("ip route show 203.0.113.0/24"))

        east.daemon.kill()
        east.daemon.wait()
        assert reaches("198.51.100.2")
        east.start()
        east.hear("READY=1")
        sidestep = Path(UNIT["ExecStart"][0].split()[0]).with_name("sidestep")
        eventually(lambda: "west" in east.shell(f"{sidestep} show neighbor"))
        eventually(lambda: reaches("198.51.100.2"))

        west.forget_notices()
        west.daemon.terminate()
        west.hear("STOPPING=1")
        assert west.daemon.wait(60) == 0
        assert west.shell("ip route show proto 213") == ""
        trace = west.path("/run/sidestep/trace")
        eventually(lambda: re.search(rf"^{west.daemon.pid} +\+\+\+", trace.read_text(), re.M))
        check_filters(trace.read_text())
