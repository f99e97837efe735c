"""MkDocs hooks. The README is the front page and orders the menu, and the public names make the API reference."""

import ast
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")
LINK = re.compile(r"(?<=\]\()(?!\w+:|#)[^)#]+")


def on_config(config):
    table = README.partition("\n## Docs")[2]
    listed = dict.fromkeys(re.findall(r"\(docs/([\w-]+\.md)", table))
    others = sorted({page.name for page in (ROOT / "docs").glob("*.md")} - listed.keys())
    config.nav = [{"Overview": "index.md"}, *listed, *others]


def on_files(files, config):
    """Add the README, and the files outside docs/ that a page links to."""
    files.append(File.generated(config, "index.md", content=README))
    pages = list(files.documentation_pages())
    linked = {_in_site(link, page) for page in pages for link in LINK.findall(page.content_string)}
    for name in linked:
        if name not in files.src_uris and (ROOT / name).is_file():
            files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))


def on_page_markdown(markdown, page, **_):
    markdown = LINK.sub(lambda link: _in_site(link[0], page.file), markdown)
    return markdown + _reference() if page.file.src_uri == "api.md" else markdown


def _in_site(link, file):
    """Where a link leads once docs/ and the project's root are one folder."""
    link = link.removeprefix("docs/" if file.src_uri == "index.md" else "../")
    return "index.md" if link == "README.md" else link


def _reference():
    """An entry for each name that `dynq/__init__.pyi` exports: classes, functions and then modules."""
    imports = [
        node
        for node in ast.parse((ROOT / "dynq/__init__.pyi").read_text()).body
        if isinstance(node, ast.ImportFrom)
    ]
    names = sorted(
        (node.module is None, alias.asname) for node in imports for alias in node.names if alias.asname
    )
    return "".join(f"\n::: dynq.{name}\n" for _, name in names)
