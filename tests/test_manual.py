"""The manual's links and source paths lead somewhere, and its lists are whole."""

import re
import tomllib
from pathlib import Path

import pytest

from bot.actions.webhooks.managing import EVENT_TYPES

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").rglob("*.md"))
README = ROOT / "README.md"


def read(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", read(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    paths = [page.relative_to(index.parent) for page in PAGES if page != index]
    assert [path for path in paths if f"({path})" not in read(index)] == []


def test_the_upgrade_guide_names_this_release():
    version = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]["version"]
    assert f"then says {version}." in read(ROOT / "docs/how-to/upgrade.md")


def test_the_page_of_events_has_every_type():
    listed = re.findall(r"^\| `(\w+\.\w+)` \|", read(ROOT / "docs/reference/events.md"), re.M)
    assert sorted(listed) == sorted(EVENT_TYPES)


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_source_path_that_the_manual_names_exists():
    pattern = r"`((?:bot|storage|tests|benchmarks)/[\w./-]*)`"
    named = {path for page in (README, *PAGES) for path in re.findall(pattern, read(page))}
    assert named and [path for path in named if not (ROOT / path).exists()] == []
