"""The way in which docs/ospf.md adds a first router, beside FRR with its default timers."""

import json
import re
from pathlib import Path

import pytest

from tests.deploy.machines import EXAMPLES, UNIT, Machine, require
from tests.interop.mixed import Mixed, network, running, until
from tests.interop.peers import require_peers
from tests.support import ROOT

SIDESTEP = Path(UNIT["ExecStart"][0].split()[0]).with_name("sidestep")


def test_the_guide_shows_the_example():
    guide = (ROOT / "docs/ospf.md").read_text()
    assert re.findall(r"```toml\n(.*?)```", guide, re.S)[0] == (EXAMPLES / "ospf.toml").read_text()


@pytest.mark.parametrize("area", ["0.0.0.0", "0.0.0.7"], ids=["backbone", "stub"])
def test_a_listener_with_one_capability_becomes_a_router_and_leaves_again(area):
    require_peers()
    require("sysctl", root=True)
    is_stub = area != "0.0.0.0"
    with (
        running("default", network([("a", "b", 10)]), {"a": "frr", "b": "frr"}) as lab,
        Machine() as new,
    ):
        old = Mixed(lab)
        old.shell("a", f"ip link add eth9 up type veth peer name eth1 netns {new.pid}")
        old.shell("a", "ip address add 198.51.100.1/30 dev eth9")
        old.vtysh("a", "configure", "router ospf", *[f"area {area} stub"] * is_stub)
        options = (
            "network point-to-point",
            "authentication message-digest",
            "message-digest-key 1 md5 secret",
            f"area {area}",
        )
        old.vtysh("a", "configure", "interface eth9", *(f"ip ospf {each}" for each in options))
        new.shell("ip link set lo up; ip address add 192.0.2.9/32 dev lo")
        new.shell("ip link set eth1 up; ip address add 198.51.100.2/30 dev eth1")
        new.install(EXAMPLES / "ospf.toml")
        new.path("/run/etc/key").write_text("secret\n")
        file = new.path("/run/etc/sidestep.toml")
        if is_stub:
            file.write_text(file.read_text().replace('"0.0.0.0"', f'"{area}"\narea_type = "stub"'))
        new.start(capabilities="CAP_NET_RAW")

        def is_adjacent():
            assert re.search(r"192\.0\.2\.9 .* Full", old.ospfd("a", "show ip ospf neighbor"))

        def has_learned():
            lsas = json.loads(new.shell(f"{SIDESTEP} show database --json"))["lsas"]
            assert "10.0.0.2" in {each["id"] for each in lsas}

        until(is_adjacent)
        until(has_learned)
        assert is_stub or "2 routers" in until(lambda: new.shell(f"{SIDESTEP} survey live"))
        assert new.shell("ip route show proto 213") == ""
        assert "192.0.2.9" not in old.learned("b")

        new.daemon.terminate()
        assert new.daemon.wait(60) == 0
        file.write_text(file.read_text().replace("listen_only = true", ""))
        new.start(capabilities="CAP_NET_RAW CAP_NET_ADMIN")
        until(lambda: new.shell("ping -nq -c1 -W0.2 -I 192.0.2.9 10.0.0.2"))
        assert ("default" in new.shell("ip route show proto 213")) == is_stub

        def is_forgotten():
            assert "192.0.2.9" not in old.learned("b")

        new.daemon.terminate()
        until(is_forgotten, timeout=25)  # well within the dead interval
