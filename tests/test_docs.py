"""Run what the pages show, and follow their links."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import jax
import pytest

import dynq

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for folder in "examples", "models", "control", "tests/io/reader/forecasts":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    yield
    jax.config.update("jax_enable_x64", False)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCKS.search(p.read_text())], ids=lambda page: page.name
)
def test_every_snippet_runs(page, checkout, run):
    names = {}
    for language, block in BLOCKS.findall(page.read_text()):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        for line in block.replace("\\\n", " ").splitlines():
            if language == "sh" and line.startswith("dynq "):
                result = run(*shlex.split(line, comments=True)[1:])
                assert result.exit_code == 0, f"{line}\n{result.output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_shows_what_the_command_prints(checkout, run):
    text = (ROOT / "README.md").read_text()
    command, shown = re.search(r"```sh\ndynq (.*?)\n```\n\n```text\n(.*?)```", text, re.DOTALL).groups()
    printed = " ".join(run(*command.split()).output.split())
    for line in shown.replace("\n  ", " ").splitlines():
        assert line == "..." or line in printed


def test_the_table_of_options_follows_from_their_declarations():
    script = runpy.run_path(ROOT / "docs/scripts/options_table.py")
    for table in script["table"](), script["conflicts"]():
        assert table in script["PAGE"].read_text(), "Run docs/scripts/options_table.py"


def test_every_public_name_loads():
    assert all(getattr(dynq, name).__doc__ for name in dynq.__all__)
