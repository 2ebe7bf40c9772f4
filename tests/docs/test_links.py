"""Every page can be found, and every link in the README and the docs leads somewhere."""

import re
from collections import Counter

from tests.support import ROOT

INDEX = ROOT / "docs/README.md"
PAGES = sorted((ROOT / "docs").glob("*.md"))


def prose(page):
    return re.sub(r"^ *```.*?^ *```$", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """Those that GitHub makes of the headings. A repeated one is numbered."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE):
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def links(page):
    """Each relative link: as it is written, its file and its anchor."""
    for link in re.findall(r"\]\((?!\w+:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield link, (page.parent / path).resolve() if path else page, anchor


def broken_links(page):
    return [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


def test_every_link_resolves():
    broken = {page: found for page in [ROOT / "README.md", *PAGES] if (found := broken_links(page))}
    assert broken == {}


def test_a_missing_file_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `plan`, again\n```sh\n# comment\n```\n"
        "[a](#the-plan-again) [b](page.md#comment) [c](gone.md) [d](https://example.net)\n"
    )
    assert broken_links(page) == ["page.md#comment", "gone.md"]


def test_every_page_is_in_the_index():
    listed = {target for _, target, _ in links(INDEX)}
    assert set(PAGES) - listed == {INDEX}
