from tests.cli.planning.plans import result
from tests.support import sidestep


def test_topology_show_lists_every_direction_of_every_link():
    shown = result("topology", "show", "-", input="a b 1\na b 2 one-way\nprefix ::/0 b 3")
    assert shown["routers"] == [{"name": "a"}, {"name": "b"}]
    links = [(link["from"], link["to"], link["metric"]) for link in shown["links"]]
    assert links == [("a", "b", 1), ("b", "a", 1), ("a", "b", 2)]
    assert shown["announcements"] == [{"prefix": "::/0", "router": "b", "cost": 3}]
    assert sidestep("topology", "show", "abilene").stdout.startswith("11 routers, 14 links\n")
