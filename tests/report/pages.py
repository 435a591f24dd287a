"""Read a report back: its text, its tables and its pictures."""

import base64
from collections import defaultdict
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd

#: Names that would be markup, script or a template if they were not kept as text.
ODD_NAMES = [
    "<img src=x onerror=console.error(1)>",
    "</script><script>console.error(2)</script>",
    '"><i id=injected>&amp;',
    "{{ 7 * 7 }} {0} $\\frac$",
    "</text></svg><!-- 泵",
]


class Page(HTMLParser):
    """`page["findings"]` is a section's text, and `page.table("lives")` its cells as text."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.pictures = set(), []
        self._text, self._rows = defaultdict(str), defaultdict(list)
        self._section = self._table = self._tag = None
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        attrs, self._tag = dict(attrs), tag
        self.tags.add(tag)
        if tag in ("section", "header"):
            self._section = attrs.get("id", tag)
        elif attrs.get("class") == "table":
            self._table = self._rows[attrs["id"].removesuffix("-table")]
        elif tag == "tr":
            self._table.append([])
        elif tag in ("th", "td"):
            self._table[-1].append("")
        elif tag == "img":
            self.pictures.append(base64.b64decode(attrs["src"].partition(",")[2]).decode())
        elif tag == "dd":
            self._text[self._section] += ": "

    def handle_endtag(self, tag):
        if tag == "table":
            self._table = None

    def handle_data(self, data):
        if self._table and self._table[-1]:
            self._table[-1][-1] += data.strip("\n")
        elif self._tag not in ("style", "script"):
            self._text[self._section] += data

    def __getitem__(self, section):
        return " ".join(self._text[section].split())

    @property
    def tables(self):
        return set(self._rows)

    def table(self, name):
        headings, *rows = self._rows[name]
        return pd.DataFrame(rows, columns=headings).set_index(headings[0])


def numbers(cells):
    return pd.to_numeric(cells.str.replace("[,%]", "", regex=True), errors="coerce")
