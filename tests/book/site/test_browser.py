"""The built book, read offline in Chromium."""

from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pytest
import yaml
from playwright.sync_api import expect

CONTENTS = yaml.safe_load((Path(__file__).parents[3] / "_toc.yml").read_text())
CHAPTERS = [chapter for part in CONTENTS["parts"] for chapter in part["chapters"]]
PAGES = [CONTENTS["root"], *(p["file"] for c in CHAPTERS for p in (c, *c.get("sections", [])))]
MOST_BYTES = 3_000_000

FAULTS = """() => {
    const all = selector => [...document.querySelectorAll(selector)];
    all("details").forEach(e => e.open = true);
    const prose = document.querySelector("article").cloneNode(true);
    prose.querySelectorAll("pre, code, mjx-container, script, style").forEach(e => e.remove());
    const markup = /\\$|\\\\[a-z]{3,}|\\{cite|:--|\\*\\*\\w[^*]*[\\w.:]\\*\\*/g;
    return {
        "unrendered maths": all(".math").filter(e => !e.querySelector("mjx-container")).length,
        "maths errors": all("mjx-merror, mjx-mtext[style*=red]").length,
        "stray markup": prose.textContent.match(markup),
        "broken images": all("img").filter(e => !e.naturalWidth).length,
        "images with no alt text": all("article img").filter(e => e.alt.length < 20).length,
        "sideways scroll": Math.max(0, document.documentElement.scrollWidth - innerWidth),
        "clipped code": innerWidth > 1000 && all("article pre")
            .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent).join(),
    };
}"""


@cache
def source(path):
    return path.read_text(encoding="utf-8")


def file_of(url):
    return Path(url2pathname(urlparse(url).path))


def is_alive(link):
    path, fragment = file_of(link), unquote(urlparse(link).fragment)
    return path.exists() and (not fragment or f'id="{fragment}"' in source(path))


@pytest.mark.parametrize("name", PAGES)
def test_page(page, visit, resize, requested, name):
    visit(name)
    for width in ("desktop", "phone"):
        resize(width)
        assert {fault: found for fault, found in page.evaluate(FAULTS).items() if found} == {}, (
            width
        )
    loaded = {file_of(url) for url in requested if url.startswith("file:")}
    assert any(path.name == "book.css" for path in loaded), "a cache has hidden what is loaded"
    links = set(page.evaluate("[...document.links].map(a => a.href)"))
    assert [link for link in links if link.startswith("file:") and not is_alive(link)] == []
    assert sum(path.stat().st_size for path in loaded) < MOST_BYTES


def test_the_checks_notice_a_damaged_page(page, visit, resize):
    visit(PAGES[0])
    damage = (
        f'<p class="math" style="width: 3000px">$x$</p><img src="data:,"><pre>{"x" * 120}</pre>'
    )
    page.evaluate("html => document.querySelector('article').innerHTML += html", damage)
    found = page.evaluate(FAULTS)
    assert found["unrendered maths"] and found["stray markup"] and found["broken images"]
    assert found["clipped code"] and not is_alive(page.url + "#nowhere")
    visit(PAGES[0])
    page.evaluate("document.body.style.minWidth = '600px'")
    assert not page.evaluate(FAULTS)["sideways scroll"]
    resize("phone")
    assert page.evaluate(FAULTS)["sideways scroll"]


@pytest.mark.parametrize("page", ["desktop", "phone"], indirect=True)
def test_search(page, visit):
    visit(PAGES[0])
    page.locator("button.search-button__button:visible").first.click()
    box = page.locator("input[type=search]:visible").first
    box.fill("Shepard")
    box.press("Enter")
    expect(page.locator("#search-results a", has_text="partition of unity").first).to_be_visible()


@pytest.mark.parametrize("page", ["phone"], indirect=True)
def test_phone_menu(page, visit):
    visit(PAGES[0])
    page.locator("button.primary-toggle:visible").first.click()
    page.locator("dialog[open] a", has_text="The refinement loop").click()
    expect(page.locator("article h1")).to_contain_text("The refinement loop")


def test_a_solution_is_folded_with_its_code(page, visit):
    visit("notebooks/05_refinement")
    parts = [page.get_by_text(words) for words in ("without removal:", "Very little.")]
    for part in parts:
        expect(part).to_be_hidden()
    page.get_by_text("Show the solution").nth(2).click()
    for part in parts:
        expect(part).to_be_visible()


def test_the_papers_number_stands_beside_ours(page, visit):
    visit("notebooks/02_partition_of_unity")
    number = page.locator("#equation-blend-paper-1 .eqno")
    expect(number).to_contain_text("(2.")
    assert number.evaluate("e => getComputedStyle(e, '::after').content") == '"paper (1)"'
