"""What OSPF cannot do is refused when the file is read, with the reason."""

import pytest

from sidestep.config.load import load_file
from sidestep.errors import InputError
from sidestep.speakers.registry import SCHEMA

BASE = 'name = "a"\nprotocol = "ospf"\n'
KEYED = BASE + 'ospf.router_id = "192.0.2.1"\nauthentication.keys = ["hunter2"]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "authentication.disabled = true", "ospf.router_id: give an ID"),
        (KEYED + 'ospf.area = ["0", "1"]', "ospf.area: being an area border is not supported"),
        (KEYED + "interfaces.eth0.ospf.area = 1", "eth0.ospf.area: being an area border is not"),
        (KEYED + 'ospf.virtual_links = ["192.0.2.2"]', "virtual links are not supported"),
        (KEYED + 'ospf.area_type = "NSSA"', "ospf.area_type: an NSSA is not supported"),
        (KEYED + 'ospf.area_type = "stub"', "the backbone, area 0, cannot be a stub"),
        (KEYED + 'ospf.area = "core"', 'ospf.area: expected the form "192.0.2.1"'),
        (KEYED + "ospf.settle = 4", "ospf.settle: must be at least 5 s"),
        (KEYED + "ospf.min_interval = 20", "ospf.settle: must be at least 20 s"),
        (KEYED + "ospf.epsilon = 1", "ospf.epsilon: has no effect without ospf.suppress"),
        (KEYED + "ospf.dead = 2.5", "ospf.dead: expected a whole number, got 2.5"),
        (KEYED + "ospf.hello = 2.5", "ospf.hello: must be whole seconds"),
        (KEYED + "interfaces.eth0.ospf.hello = 30", "eth0.ospf.dead: must be at least twice"),
        (KEYED + "interfaces.eth0.metric = 65536", "eth0.metric: OSPF allows at most 65535"),
        (KEYED + "interfaces.eth0.ospf.key_id = 2", "eth0.ospf.key_id: no key has this ID"),
        (KEYED + "ospf.key_ids = [1, 2]", "give a different ID for each key"),
        (KEYED.replace("hunter2", "hunter2" * 3) + 'ospf.algorithm = "md5"', "at most 16 bytes"),
        (KEYED.replace("hunter2", "hunter2" * 5), "an OSPF key of 33 to 64 bytes"),
        (KEYED + 'prefixes."2001:db8::/32" = 0', "OSPFv2 carries only IPv4"),
        (KEYED + 'ospf.listen_only = true\nprefixes."10.0.0.0/8" = 0', "announces nothing"),
        (KEYED + 'ospf.names = { "10.0.0.1" = "b", "10.0.0.2" = "b" }', "to one router only"),
    ],
)
def test_a_refusal_names_the_setting_and_the_cause_and_no_key(tmp_path, text, message):
    (path := tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError) as refusal:
        load_file(SCHEMA, str(path), pytest.fail)
    assert message in str(refusal.value)
    assert "hunter2" not in str(refusal.value)
