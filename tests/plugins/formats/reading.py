"""What the tests of the file and IS-IS readers share."""

import contextlib
import tempfile
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st

from sidestep.errors import InputError
from sidestep.graph.export import as_text
from sidestep.graph.loading import load_topology

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def read(*contents, **options):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"net{index or ''}.txt") for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_topology(paths, **options)


def notices(*contents, **options):
    given = []
    read(*contents, notify=given.append, **options)
    return "\n".join(given)


def links(topology):
    return [link[:3] for link in topology.links]


def both(*cables):
    return [link for a, b, metric in cables for link in ((a, b, metric), (b, a, metric))]


@st.composite
def damaged(draw, text):
    """The text with a few bytes, words or lines changed, repeated or lost."""
    content = text.encode()
    pieces = st.sampled_from(sorted({*content.split(), *content.splitlines(keepends=True)}))
    patches = (
        st.binary(max_size=3) | pieces | st.text('\n\t "[]{}<>&*:,.-09', max_size=3).map(str.encode)
    )
    for _ in range(draw(st.integers(1, 3))):
        if draw(st.booleans()):
            lines = content.splitlines(keepends=True) or [b""]
            start = draw(st.integers(0, len(lines) - 1))
            lines[start : start + draw(st.integers(0, 3))] = draw(
                st.lists(st.sampled_from(lines), max_size=2)
            )
            content = b"".join(lines)
        else:
            start = draw(st.integers(0, len(content)))
            end = start + draw(st.sampled_from([0, 1, 2, 8, len(content)]))
            content = content[:start] + draw(patches) + content[end:]
    return content


def check_sound_or_refused(content, **options):
    """Any exception but InputError fails, and so does a network that contradicts itself."""
    topology = None
    with contextlib.suppress(InputError):
        topology = read(content, **options)
    if topology:
        assert len(set(topology.routers)) == len(topology.routers)
        assert all(1 <= link.metric <= topology.max_metric for link in topology.links)
        assert read(as_text(topology)) == topology
