import gzip

import pytest

from sidestep.errors import InputError
from sidestep.graph import documents, draft
from sidestep.graph.loading import load_topology
from sidestep.graph.topology import Link

TEXT = "# réseau\nZürich Genève 2\n\nGenève Bern 3\n"


@pytest.fixture
def file(tmp_path):
    def write(content, name="net.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_encodings_and_line_ends_change_neither_the_network_nor_line_numbers(
    file, encoding, mark, end
):
    def saved(text):
        return file((mark + text.replace("\n", end)).encode(encoding))

    assert load_topology([saved(TEXT)]).routers == ("Zürich", "Genève", "Bern")
    with pytest.raises(InputError, match=r"net\.txt:5: "):
        load_topology([saved(TEXT + "oops\n")])


def test_a_windows_code_page_is_read_with_a_notice(file):
    notices = []
    assert "Zürich" in load_topology([file(TEXT.encode("cp1252"))], notify=notices.append).routers
    assert "Windows-1252" in notices[0]


def test_two_unicode_spellings_are_one_router(file):
    assert load_topology([file("\u00e9 a 1\ne\u0301 b 1")]).routers == ("é", "a", "b")


def test_several_files_make_one_network(file):
    topology = load_topology([file("prefix ::/0 c\na b 1", "1"), file("b a 7\nb c 1", "2")])
    assert [link.metric for link in topology.links] == [1, 7, 1, 1]
    assert topology.announcements == (("::/0", "c", 0),)


def test_a_file_given_twice_does_not_double_its_links(file):
    with pytest.raises(InputError, match="given twice"):
        load_topology([file(TEXT), file(TEXT)])
    with pytest.raises(InputError, match="is a copy of"):
        load_topology([file(TEXT), file(TEXT, "copy.txt")])


def test_an_area_is_refused_where_there_are_none(file):
    for source in ("abilene", file(TEXT)):
        with pytest.raises(InputError, match="--area: there are no areas or levels in"):
            load_topology([source], area="0")


@pytest.mark.parametrize(
    ("fractions", "metrics", "cost"), [("scale", [6, 9], 12), ("floor", [1, 2], 3)]
)
def test_fractions_are_scaled_with_a_notice_or_rounded_down(file, fractions, metrics, cost):
    notices = []
    path = file("a b 1.5\nb a 2.25\nprefix ::/0 a 3")
    topology = load_topology([path], fractions=fractions, notify=notices.append)
    assert [link.metric for link in topology.links] == metrics
    assert topology.announcements[0].cost == cost
    assert ("multiplied by 4" in "".join(notices)) == (fractions == "scale")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("\n", {}, "the file is empty"),
        ("# nothing yet", {}, "no links found"),
        (gzip.compress(TEXT.encode(), mtime=0), {}, "not a text file"),
        (b"a b 1\n\x81 b 1", {}, ":2: not valid UTF-8"),
        (TEXT.encode() + b"\xff", {}, ":5: not valid UTF-8"),
        ("<html/>", {}, "not in a known format"),
        (TEXT, {"format": "egdes"}, 'did you mean "edges"'),
        ("a b 0.5", {"fractions": "floor"}, ":1: 0.5 rounds down to 0"),
        ("a b 70000", {"max_metric": 65535}, ":1: 70000 is above the maximum metric, 65535"),
        ("a b 1.000001\nb c 20", {}, ":2: making every weight whole takes a factor of 1,000,000"),
    ],
)
def test_an_unusable_file_is_refused_with_the_cause(file, content, options, message):
    with pytest.raises(InputError, match=message):
        load_topology([file(content)], **options)


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (documents, "MAX_BYTES", "larger than the limit"),
        (draft, "MAX_ROUTERS", ":2: more than the limit of 2 routers"),
        (draft, "MAX_LINKS", ":2: more than the limit of 2 links"),
        (draft, "MAX_ANNOUNCEMENTS", ":5: more than the limit of 2 announcements"),
    ],
)
def test_size_limits_are_enforced(file, monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match=message):
        load_topology([file("a b 1\nb c 1\n" + "prefix ::/0 a\n" * 3)])


def test_a_third_party_reader_is_found_and_a_broken_one_stops_no_other(file, tmp_path, monkeypatch):
    (tmp_path / "arrows-1.dist-info").mkdir()
    file("Name: arrows\nVersion: 1\n", "arrows-1.dist-info/METADATA")
    file("[sidestep.formats]\narrows = arrows\nbad = gone\n", "arrows-1.dist-info/entry_points.txt")
    file(
        "from sidestep.graph.formats import Match\n"
        "def recognize(document):\n"
        "    return Match.CERTAIN if '=>' in document.text else Match.NO\n"
        "def read(documents, draft):\n"
        "    for place, text in documents[0].lines():\n"
        "        draft.add_link(place, *text.split('=>'), 1)\n",
        "arrows.py",
    )
    monkeypatch.syspath_prepend(tmp_path)
    notices = []
    assert load_topology([file("a=>b")], notify=notices.append).links == (Link("a", "b", 1),)
    assert 'the format "bad" cannot be loaded' in notices[0]
