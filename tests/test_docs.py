"""The manual's links lead somewhere, and so do the pages that the code and the deployment files name."""

import re
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))
MARKDOWN = MarkdownIt("commonmark").enable("table")


def tokens_of(page):
    return MARKDOWN.parse(page.read_text(encoding="utf-8"))


def anchors_of(page):
    """The anchors that GitHub gives a page's headings."""
    headings = (text.content for tag, text in pairwise(tokens_of(page)) if tag.type == "heading_open")
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    """The file and the anchor of each relative link and image."""
    for token in tokens_of(page):
        for part in token.children or ():
            address = part.attrGet("href") or part.attrGet("src")
            if address and not (url := urlsplit(address)).scheme:
                yield (page.parent / unquote(url.path or page.name)).resolve(), unquote(url.fragment)


def broken_links(page):
    return [
        f"{page.name}: {target.name}#{anchor}"
        for target, anchor in links_of(page)
        if not target.exists() or (anchor and anchor not in anchors_of(target))
    ]


def test_every_link_and_anchor_resolves():
    assert [link for page in (README, *PAGES) for link in broken_links(page)] == []


def test_that_check_notices_a_missing_page_image_or_heading(tmp_path):
    page = tmp_path / "a.md"
    page.write_text(
        "# What `verify` does, and why\n\n```\n# Comment\n```\n\n"
        "[fine](#what-verify-does-and-why) [page](b.md) ![image](c.png) [heading](a.md#comment)"
    )
    assert broken_links(page) == ["a.md: b.md#", "a.md: c.png#", "a.md: a.md#comment"]


def test_the_readme_lists_every_page():
    assert {page.resolve() for page in PAGES} - {target for target, _ in links_of(README)} == set()


def test_every_page_that_the_source_or_deploy_names_exists():
    packages = [marker.parent for marker in ROOT.glob("*/__init__.py") if marker.parent.name != "tests"]
    named = {
        name.decode()
        for folder in (*packages, ROOT / "deploy")
        for file in folder.rglob("*")
        if file.is_file() and file.suffix != ".pyc"
        for name in re.findall(rb"\bdocs/[\w/.-]+\.md", file.read_bytes())
    }
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
