"""Edge lists from spreadsheets and databases: CSV, TSV and their relatives.

A row means what a line of an edge list does. Without a heading the columns are FROM, TO, METRIC.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, dropwhile, islice, takewhile

from sidestep.errors import InputError
from sidestep.graph.documents import Document, Place, quoted
from sidestep.graph.draft import Draft, Weight, parse_weight
from sidestep.graph.formats import Match
from sidestep_plugins.formats.cables import Cables, Row, note_no_metrics, parse_prefix
from sidestep_plugins.formats.headings import Columns, named_columns

_SEPARATORS = "\t;,|"
_SAMPLE_ROWS = 40
_MAX_TITLES = 5
_SAMPLE_SIZE = 1 << 16

_DECLARATION = re.compile(r'\s*"?sep=([^\w\n"])"?[\t;,| ]*\n', re.I)
_NUMERIC = re.compile(
    r"(?!\d+\.\d+\.\d+\.\d+$)[+-]?[\d.][\d.,'\u2019\u00a0\u202f ]*([eE][+-]?\d+)?"
)
_EDGE_LINE = re.compile(
    r"""(?:(?:"(?:[^"]|"")*+"|'[^']*+'|“[^”]*+”|[^\s#"]++(?<![,;|]))\s++){2}"""
    r"[+-]?[\d.]++(\s++one-way)?\s*+(#.*)?"
)
_ONE_WAY = ("one-way", "one way", "oneway", "directed", "unidirectional")

Record = tuple[Place, list[str]]


def recognize(document: Document) -> Match:
    if re.match(r"\s*[<{]", document.text):
        return Match.NO
    return Match.LIKELY if _separator(document) else Match.NO


def read(documents: Sequence[Document], draft: Draft) -> None:
    cables = Cables()
    for document in documents:
        separator = _separator(document) or max(_SEPARATORS, key=document.text.count)
        records = _records(document, separator)
        head = list(islice(records, _SAMPLE_ROWS))
        columns, heading, start = _layout(head, document, draft)
        for place, cells in chain(head[start:], records):
            if cells == heading:  # Joined exports and printed pages repeat it.
                continue
            if cells[0] == "prefix" and len(cells) in (3, 4) and "/" in cells[1]:
                cost = _number(place, cells[3], separator) if len(cells) == 4 else 0
                draft.announce(place, parse_prefix(place, cells[1]), cells[2], cost)
            else:
                _add_row(place, cells, columns, separator, cables)
        if "metric" not in columns.roles and head[start:]:
            note_no_metrics(draft, document.name, 'add a column headed "metric"')
    cables.finish(draft)


def _records(document: Document, separator: str) -> Iterator[Record]:
    """Give the rows that hold something, without empty cells at the end."""
    declaration = _DECLARATION.match(document.text)
    skipped = declaration[0] if declaration else ""
    # Comments are blanked first: a stray quote in one would swallow the rows below it.
    lines = (
        "\n" if re.match(r"\s*#(?![\t;,|])", line) and not _is_heading(line, separator) else line
        for line in io.StringIO(document.text[len(skipped) :])
    )
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    place = Place(document.name, skipped.count("\n") + 1)
    try:
        for row in rows:
            cells = [_unwrapped(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield place, cells
            place = Place(document.name, skipped.count("\n") + rows.line_num + 1)
    except csv.Error:
        raise place.error("a cell is far too long; is a closing quote missing?") from None


def _is_heading(line: str, separator: str) -> bool:
    return line.startswith("#") and bool(named_columns(line[:1000].split(separator)))


def _unwrapped(cell: str) -> str:
    cell = cell.strip()
    # Excel's ="007" keeps zeros. Single and curly quotes come from SQL and word processors.
    wrapped = re.fullmatch("""="(.*)"|'(.*)'|“(.*)”""", cell) if cell[:1] in "='“" else None
    return wrapped[wrapped.lastindex or 0].strip() if wrapped else cell


def _separator(document: Document) -> str | None:
    """Find the separator under which the start of the file looks like a table of links."""
    if declaration := _DECLARATION.match(document.text):
        return declaration[1]
    sample = Document(document.name, document.text[:_SAMPLE_SIZE])
    lines = (line for _, line in islice(sample.lines(), _SAMPLE_ROWS))
    edge_lines = [line for line in lines if _EDGE_LINE.fullmatch(line)]
    scores = {}
    for separator in _SEPARATORS:
        if separator not in sample.text:
            continue
        try:
            rows = [cells for _, cells in islice(_records(sample, separator), _SAMPLE_ROWS)]
        except InputError:
            continue
        if any(named_columns(cells) for cells in rows):
            return separator
        titles = min(len(list(takewhile(_is_title, rows))), _MAX_TITLES)
        links = sum(map(_looks_like_a_link, rows))
        # An edge list may have these characters in its names, and tabs among its spaces.
        spaced = sum(separator != "\t" or len(line.split("\t")) < 3 for line in edge_lines)
        if (
            links > spaced
            and 2 * links >= len(rows) - titles
            and not (spaced and separator == "\t")
        ):
            scores[separator] = links
    return max(scores, key=scores.__getitem__, default=None)


def _is_title(cells: list[str]) -> bool:
    return sum(map(bool, cells)) == 1


def _looks_like_a_link(cells: list[str]) -> bool:
    cells = list(dropwhile(lambda cell: not cell, cells))
    return len(cells) == 2 or (len(cells) > 2 and bool(cells[1] and _NUMERIC.fullmatch(cells[2])))


def _layout(head: list[Record], document: Document, draft: Draft) -> tuple[Columns, list[str], int]:
    """Give the columns, the heading if there is one, and the position of the first row of data."""
    for index, (place, cells) in enumerate(head):
        if columns := named_columns(cells, document.text):
            if columns.repeated:
                raise place.error(f"two columns could be the {columns.repeated}; rename one")
            return columns, cells, index + 1
        if len(cells) == 3 and cells[1] and _NUMERIC.fullmatch(cells[2]):
            break  # What follows a link is no heading.
    start = next((i for i, (_, cells) in enumerate(head) if not _is_title(cells)), 0)
    for place, cells in head[:start]:
        if _EDGE_LINE.fullmatch(cells[-1]):
            draft.notify(f"{place}: {quoted(cells[-1])} was taken for a title, not a link.")
    rows = [cells for _, cells in head[start:] if cells[0] != "prefix"]
    if not rows:
        return Columns({"source": 0, "target": 1}, 2), [], start
    first = min(next(i for i, cell in enumerate(cells) if cell) for cells in rows)
    width = max(len(cells) - 1 if cells[-1] == "one-way" else len(cells) for cells in rows)
    roles = dict(zip(("source", "target", "metric"), range(first, max(width, 2)), strict=False))
    roles.setdefault("target", first + 1)
    place, top = head[start]
    if width == first + 2 and _is_lone_metric([cells[first:] for cells in rows]):
        raise place.error("the rows have a router and a number; a link needs FROM, TO and METRIC")
    names = {cell for cells in rows[1:] for cell in cells}
    heading = []
    if len(top) > first + 2 and not re.search(r"\d", top[first + 2]) and names:
        heading = top if names.isdisjoint(top[first : first + 2]) else []
    if heading or width > first + 3:
        draft.notify(
            f"{place}: no heading names the columns in known words, so the first three are taken "
            'as "from", "to" and "metric". If they are not, head them with those words.'
        )
    # Rows of unequal width may come from a decimal comma that split a metric in two.
    columns = Columns(roles, len(rows[0]) if len(rows[0]) > 2 else width)
    return columns, heading, start + 1 if heading else start


def _is_lone_metric(rows: list[list[str]]) -> bool:
    """Is the second of two columns all numbers, while the first has none?"""
    shapes = [[bool(_NUMERIC.fullmatch(cell)) for cell in cells] for cells in rows[1:] or rows]
    return all(shape == [False, True] for shape in shapes)


def _add_row(
    place: Place, cells: list[str], columns: Columns, separator: str, cables: Cables
) -> None:
    value = {role: cells[i] if i < len(cells) else "" for role, i in columns.roles.items()}
    extra = [cell for cell in cells[columns.width :] if cell not in _ONE_WAY]
    if extra and not extra[0].startswith("#"):
        raise place.error(
            f"this row has more cells than the first, beginning with {quoted(extra[0])}; "
            f"put quotes around a cell that contains {quoted(separator)}"
        )
    for role in ("source", "target", "metric"):
        if value.get(role) == "":
            raise place.error(f"the {role} is missing from {quoted(separator.join(cells))}")
        if "\n" in value.get(role, ""):
            raise place.error(f"the {role} runs over several lines; is a closing quote missing?")
    row = Row(
        place,
        value["source"],
        value["target"],
        _number(place, value["metric"], separator) if "metric" in value else 1,
        value.get("interface", ""),
        value.get("far interface", ""),
    )
    if value.get("back"):
        cables.add_both(row, _number(place, value["back"], separator))
    elif (
        cells[-1] == "one-way"
        or value.get("direction", "").lower() in _ONE_WAY
        or value.get("one-way", "").lower() in ("yes", "y", "true", "1", "x")
    ):
        cables.add_one_way(row)
    else:
        cables.add(row)


def _number(place: Place, text: str, separator: str) -> Weight:
    """Read a number as a spreadsheet formats it, unless its meaning depends on the locale."""
    text = re.sub(r"\s+#.*", "", text[:200])
    if re.fullmatch(r"\d{1,3}([ '\u2019\u00a0\u202f]\d{3})+([.,]\d+)?", text):
        text = re.sub(r"[^\d.,]", "", text)
    # Where commas separate cells the decimal mark is a point. With semicolons it may be either.
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text) and (
        separator == ";" or ("," in text and separator != ",")
    ):
        raise place.error(
            f"{quoted(text)} may be thousands or a fraction; write it as "
            f"{re.sub('[.,]', '', text)} or {text.replace(',', '.')}0"
        )
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        text = text.replace(",", "")
    elif re.fullmatch(r"\d+,\d+|[1-9]\d{0,2}(\.\d{3})+,\d+", text):
        text = text.replace(".", "").replace(",", ".")
    return parse_weight(place, text)
