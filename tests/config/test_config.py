import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.config.load import load_file
from sidestep.config.state import StateStore
from sidestep.errors import InputError, SidestepError
from sidestep.maintenance.state import Action, Intent, State
from sidestep.protocols.engine import Adjacency, Interface
from sidestep.speakers.registry import SCHEMA
from tests.support import ROOT, run

EXAMPLE = ROOT / "deploy/examples/sidestep.toml"
MINIMAL = 'name = "a"\nauthentication.keys = ["hunter2"]\n'


def test_the_example_passes_the_check():
    result = run("sidestepd", "--config", EXAMPLE, "--check")
    assert (result.returncode, result.stdout) == (0, f"{EXAMPLE}: valid\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_means_the_same(tmp_path, encoding):
    path = tmp_path / "a.toml"
    path.write_text(EXAMPLE.read_text(), encoding, newline="\r\n")
    assert load_file(SCHEMA, str(path), print) == load_file(SCHEMA, str(EXAMPLE), print)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MINIMAL + "[interfaces\n", "a.toml:3: not valid TOML: "),
        ("", "a.toml: name: this setting is required"),
        ('name = "a"', "a.toml: authentication: give either keys"),
        (
            'name = "a"\nauthentication.keys = "hunter2"',
            "a.toml: authentication.keys: expected a list",
        ),
        (
            MINIMAL + "interfaces.eth0.metrc = 1",
            'interfaces.eth0.metrc: no such setting; did you mean "metric"?',
        ),
        (
            MINIMAL + "interfaces.eth0.metric = 0",
            "interfaces.eth0.metric: expected a whole number >= 1",
        ),
        (MINIMAL + 'interfaces."a b".metric = 1', 'interfaces."a b": Linux allows no such'),
        (MINIMAL + 'prefixes."10.0.0.1/8" = 0', 'prefixes."10.0.0.1/8": 10.0.0.1/8 has host bits'),
        (MINIMAL + 'prefixes."fe80::/64" = 0', "fe80::/64 is link-local, and cannot be announced"),
        (MINIMAL + "kernel.table = 255", "kernel.table: that is the kernel's table of local"),
        (MINIMAL + "xl.epsilon = nan", "xl.epsilon: expected a number >= 0"),
        (MINIMAL + "mdva.max_stretch = 0.5", "mdva.max_stretch: expected a number >= 1"),
        (MINIMAL + 'pathvector.algebra = "levels"', "pathvector: has no effect without protocol"),
        (
            MINIMAL + 'protocol = "pathvector"\n'
            'pathvector = { algebra = "levels", neighbors.b = "<0, 0>" }',
            'pathvector.neighbors.b: "<0, 0>" is not increasing',
        ),
        (MINIMAL + "timers.hello = 3", "timers.hold: must be at least twice"),
        (MINIMAL + "version = 2", "version: this release knows only 1"),
    ],
)
def test_a_mistake_gives_one_line_with_its_place_and_no_key(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    result = run("sidestepd", "--config", "a.toml", cwd=tmp_path)
    assert result.returncode == 2
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
    assert "hunter2" not in result.stderr


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 600), st.text('"[]{}=.,\n-0123456789eintrufa\\', max_size=6), st.integers(0, 9)
)
def test_a_damaged_file_loads_or_is_refused_by_name(tmp_path_factory, at, junk, cut):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    text = EXAMPLE.read_text()
    path.write_text(text[:at] + junk + text[at + cut :])
    try:
        outcome = load_file(SCHEMA, str(path), print).config.name
    except InputError as error:
        outcome = str(error).startswith(str(path))
    assert outcome


def test_version_1_of_the_stored_state_opens_and_is_written_the_same(tmp_path):
    stored = (
        '{"version":1,"links":[{"neighbor":"b","interface":"eth0","metric":7}],'
        '"unfinished":{"neighbor":"b","interface":"eth0","undrain":false,"force":true}}'
    )
    path = tmp_path / "maintenance.json"
    path.write_text(stored)
    link, store = Adjacency("b", "eth0"), StateStore(tmp_path)
    state = store.load()
    assert state == State({link: 7}, (Intent(Action.DRAIN, link, force=True),))
    path.unlink()
    assert store.save(state) == ""
    assert path.read_text() == stored


def test_truncated_state_is_refused_and_kept(tmp_path):
    path = tmp_path / "maintenance.json"
    path.write_text('{"version":1,"li')
    with pytest.raises(SidestepError, match="cannot read which links are drained"):
        StateStore(tmp_path).load()
    assert path.read_text() == '{"version":1,"li'


@pytest.mark.parametrize("router", [None, {}, {Adjacency("b", "eth0"): 9}])
def test_a_drained_router_is_stored_without_loss(tmp_path, router):
    link = Adjacency("c", "eth1")
    state = State({link: 7}, (Intent(Action.UNDRAIN, None),), router, frozenset({link}))
    store = StateStore(tmp_path)
    assert store.save(state) == ""
    assert store.load() == state


def test_a_queue_of_intents_is_stored_in_its_order(tmp_path):
    queue = (
        Intent(Action.DRAIN, Adjacency("c", "eth1"), force=True),
        Intent(Action.METRIC, Interface("lan0"), old_metric=20),
        Intent(Action.METRIC, Adjacency("b", "eth0"), old_metric=3),
    )
    store = StateStore(tmp_path)
    assert store.save(State({Interface("lan0"): 25}, queue)) == ""
    assert store.load() == State({Interface("lan0"): 25}, queue)
