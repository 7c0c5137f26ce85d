"""The README's scenario gets the answer that it shows, and the manual's links lead somewhere."""

import re
import shlex
import subprocess
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt

from tests.support.clients import CHAINPLACE

ROOT = Path(__file__).parents[1]


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def code_blocks(page, language):
    return [each.content for each in tokens(page) if each.type == "fence" and each.info == language]


def links(page):
    for block in tokens(page):
        for each in block.children or ():
            if each.type in ("link_open", "image"):
                yield each.attrGet("href") or each.attrGet("src")


def anchors(page):
    """The anchors that GitHub gives to the page's headings."""
    found = set()
    for opening, heading in pairwise(tokens(page)):
        if opening.type == "heading_open":
            text = "".join(each.content for each in heading.children)
            anchor = first = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            repeats = 0
            while anchor in found:
                repeats += 1
                anchor = f"{first}-{repeats}"
            found.add(anchor)
    return found


def broken_links(page):
    for link in links(page):
        url = urlsplit(link)
        if url.scheme or url.netloc:
            continue
        target = page.parent / unquote(url.path) if url.path else page
        if not target.exists() or (url.fragment and unquote(url.fragment) not in anchors(target)):
            yield link


def test_the_scenario_in_the_readme_gets_the_answer_shown(tmp_path):
    [scenario] = code_blocks(ROOT / "README.md", "yaml")
    [session] = code_blocks(ROOT / "README.md", "console")
    command, *shown = session.splitlines()
    prompt, program, *arguments = shlex.split(command)
    assert (prompt, program) == ("$", "chainplace") and shown
    (tmp_path / "scenario.yaml").write_text(scenario, encoding="utf-8")
    run = subprocess.run(
        [CHAINPLACE, *arguments], cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=600
    )
    assert run.returncode == 0, run.stderr
    printed = [line.split() for line in run.stdout.splitlines()]
    assert [line for line in shown if line.split() not in printed] == [], run.stdout


def test_every_relative_link_and_anchor_resolves():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
    pages = [page for page in pages if "node_modules" not in page.parts]
    assert {ROOT / "README.md", ROOT / "docs" / "api.md"} <= set(pages)
    broken = [f"{page.relative_to(ROOT)}: {link}" for page in pages for link in broken_links(page)]
    assert not broken, "\n".join(broken)


def test_missing_files_and_anchors_are_found(tmp_path):
    (tmp_path / "other.md").write_text("# The `gap`, proved\n# Twice\n# Twice\n```\n# Code\n```\n")
    good = ["other.md", "other.md#the-gap-proved", "other.md#twice-1", "#top", "https://a.example"]
    bad = ["gone.md", "other.md#twice-2", "other.md#code", "#bottom"]
    rows = "".join(f"| [text]({link}) |\n" for link in good + bad)
    page = tmp_path / "page.md"
    page.write_text(f"# Top\n\n| Link |\n| --- |\n{rows}\n![map](gone.png) `[code](gone.py)`\n")
    assert list(broken_links(page)) == [*bad, "gone.png"]


def test_the_files_that_the_walk_throughs_name_exist():
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    paths = re.findall(r"`((?:client|docs|proto|server|solver|tests)/[^` ]*)`", text)
    assert len(paths) > 30
    assert [path for path in paths if not (ROOT / path).exists()] == []
