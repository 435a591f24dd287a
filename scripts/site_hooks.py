"""What MkDocs needs beyond mkdocs.yml: two pages from outside docs/, and docstrings' examples."""

import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
OUTSIDE = {"overview.md": "README.md", "sample-data.md": "datasets/README.md"}


def on_files(files, config):
    for page, source in OUTSIDE.items():
        text = (ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown, **_):
    """Links are written to work in the repository, so point these at the site's copies."""
    for page, source in OUTSIDE.items():
        markdown = re.sub(rf"\]\((\.\./)?{re.escape(source)}", f"]({page}", markdown)
    return markdown


class Examples(griffe.Extension):
    """Fence an example that has no heading, which Markdown would take for a quotation."""

    def on_instance(self, *, obj, **_):
        if obj.docstring and "Examples\n---" not in obj.docstring.value:
            example = re.compile(r"^>>> .*(\n.+)*", re.MULTILINE)
            obj.docstring.value = example.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)
