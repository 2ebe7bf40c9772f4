import copy
import ipaddress
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.config import tree as trees
from sidestep.config.edits import Edit, edited, next_words
from sidestep.config.filters import interface_settings, parse_range
from sidestep.config.keys import read_keys
from sidestep.config.schema import Authentication, InterfaceSettings
from sidestep.config.settings import SettingError
from sidestep.protocols.prefix import parse_prefix
from sidestep.speakers.registry import SCHEMA

QUICK = settings(max_examples=200, derandomize=True, deadline=None, database=None)
START = {"interfaces": {"eth0": {"metric": 5}}, "prefixes": {"2001:DB8:0::/48": 1}}
LINES = (
    *("set interfaces eth0", "set interfaces eth0 metric 7", "set interfaces eth0.1 passive"),
    *("delete interfaces eth0", "delete interfaces eth0 metric", "delete interfaces"),
    *("set prefixes 2001:db8::/48 2", "delete prefixes 2001:db8::/48", "delete prefixes"),
    *("set timers hello 0.5", "delete timers hello", "set mdva max_stretch inf"),
    *("set redistribute static allow 10.0.0.0/8 ::/0", "delete redistribute static"),
)


def edit(line):
    verb, *words = line.split()
    return Edit(words, verb == "delete")


def after(*lines):
    return edited(SCHEMA, START, map(edit, lines))


def test_words_become_typed_settings():
    assert after("set interfaces eth0.1 passive", "set prefixes 2001:db8::/48 2", LINES[-2]) == {
        "interfaces": {"eth0": {"metric": 5}, "eth0.1": {"passive": True}},
        "prefixes": {"2001:DB8:0::/48": 2},
        "redistribute": {"static": {"allow": ["10.0.0.0/8", "::/0"]}},
    }


def test_an_interface_stays_in_use_when_its_last_setting_goes():
    assert after("delete interfaces eth0 metric")["interfaces"] == {"eth0": {}}
    assert "interfaces" not in after("delete interfaces eth0")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("set timer hello 1", 'timer: no such setting; did you mean "timers"?'),
        ("set timers", "timers: this is a table; name one of hello, hold"),
        ("set timers hello", "timers.hello: give a value"),
        ("set timers hello soon", 'timers.hello: expected a number, not "soon"'),
        ("set interfaces eth0 metric 0", "interfaces.eth0.metric: expected a whole number >= 1"),
        ("set interfaces eth0 passive yes", "expected true or false"),
        ("set prefixes 10.0.0.1/8", "10.0.0.1/8 has host bits set"),
        ("set name other", "name: this is read only at start"),
        ("set authentication keys hunter2", "put it in a file"),
        ("set authentication.keys=hunter2", "a word of its own"),
        ("delete timers hello", "timers.hello: it is not set"),
        ("delete interfaces eth0 metric 5", "with no value"),
    ],
)
def test_a_wrong_edit_is_named_and_never_shows_a_key(line, message):
    with pytest.raises(SettingError) as error:
        after(line)
    assert message in str(error.value)
    assert "hunter2" not in str(error.value)


@QUICK
@given(st.lists(st.sampled_from(LINES), max_size=8))
def test_edits_in_one_call_equal_edits_one_by_one_and_their_differences_replay(lines):
    original, tree, accepted = copy.deepcopy(START), START, []
    for line in lines:
        try:
            tree = edited(SCHEMA, tree, [edit(line)])
            accepted.append(line)
        except SettingError:
            continue
    assert original == START

    def spelled(tree):
        return {
            **tree,
            "prefixes": {parse_prefix(k): v for k, v in tree.get("prefixes", {}).items()},
        }

    assert spelled(after(*accepted)) == spelled(tree)
    assert (
        trees.changed(START, [(k.setting, k.new) for k in trees.differences(START, tree)]) == tree
    )
    assert tomllib.loads(trees.as_toml(tree)) == tree


def test_completion_follows_the_schema_and_the_configuration():
    assert "name" not in next_words(SCHEMA, [], START)
    assert next_words(SCHEMA, ["interfaces"], START) == ["eth0"]
    assert next_words(SCHEMA, ["interfaces", "eth9"], START) == ["metric", "passive", "ospf"]
    assert next_words(SCHEMA, ["log", "format"], START) == ["text", "json"]


def test_a_name_wins_over_patterns_and_a_longer_pattern_over_a_shorter():
    table = {
        "*": InterfaceSettings(1),
        "eth*": InterfaceSettings(2),
        "eth1?": InterfaceSettings(3),
        "eth10": InterfaceSettings(4),
    }
    names = ("wg0", "eth0", "eth11", "eth10")
    assert [interface_settings(table, name).metric for name in names] == [1, 2, 3, 4]
    assert interface_settings(table, "lo").passive
    assert interface_settings({"eth*": InterfaceSettings()}, "veth0") is None


@QUICK
@given(st.integers(0, 255), st.integers(0, 32), st.integers(0, 255), st.integers(0, 12))
def test_a_range_holds_what_the_standard_library_calls_a_subnet(a, length, b, wider):
    inner = ipaddress.ip_network((a << 24, length), strict=False)
    outer = ipaddress.ip_network((b << 24, wider), strict=False)
    prefix = parse_prefix(str(inner))
    assert parse_range(str(outer)).holds(prefix) == inner.subnet_of(outer)
    bounded = parse_range(f"{outer}{{12,24}}").holds(prefix)
    assert bounded == (inner.subnet_of(outer) and 12 <= length <= 24)
    assert not parse_range("::/0").holds(prefix)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_key_file_means_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "key").write_text("hunter2\n", encoding, newline="\r\n")
    assert read_keys(Authentication(("old",), ("key",)), tmp_path) == (b"hunter2", b"old")


@pytest.mark.parametrize("content", [None, "", "hunter2\nhunter3", "hunter2" * 1000])
def test_a_wrong_key_file_is_named_and_not_shown(tmp_path, content):
    if content is not None:
        (tmp_path / "key").write_text(content)
    with pytest.raises(SettingError, match=f"key_files: {tmp_path}/key: ") as error:
        read_keys(Authentication(key_files=("key",)), tmp_path)
    assert "hunter" not in str(error.value)
