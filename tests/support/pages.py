"""Reading a report back, as a browser would: its elements, text and tables."""

from html.parser import HTMLParser
from xml.etree.ElementTree import Element, TreeBuilder

_VOID = ("meta", "img", "input")


class _Reader(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()

    def handle_starttag(self, tag, attrs):
        self.tree.start(tag, {name: value or "" for name, value in attrs})
        if tag in _VOID:
            self.tree.end(tag)

    def handle_endtag(self, tag):
        if tag not in _VOID:
            assert self.tree.end(tag).tag == tag

    def handle_data(self, data):
        self.tree.data(data)


def read(html: str) -> Element:
    reader = _Reader()
    reader.feed(html)
    return reader.tree.close()


def words(element: Element) -> str:
    return " ".join(" ".join(element.itertext()).split())


def by_id(page: Element, name: str) -> Element:
    (found,) = page.findall(f".//*[@id='{name}']")
    return found


def table(page: Element, title: str) -> list[dict[str, str]]:
    """Its rows, by heading. A column without a heading is added to the one before."""
    (section,) = (part for part in page.iter("section") if words(part).startswith(title))
    headings = [cell.text for cell in section.iter("th")]
    rows = []
    for row in section.find(".//tbody"):
        cells = {}
        for heading, cell in zip(headings, row, strict=True):
            name = heading or next(reversed(cells))
            cells[name] = f"{cells.get(name, '')} {words(cell)}".strip()
        rows.append(cells)
    return rows
