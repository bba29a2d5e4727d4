"""The built book, read offline in Chromium."""

import re
from functools import cache
from operator import attrgetter
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pytest
import yaml
from playwright.sync_api import expect

import rbfpum as rp
from book.renamed import RENAMED

CONTENTS = yaml.safe_load((Path(__file__).parents[3] / "_toc.yml").read_text())
CHAPTERS = [chapter for part in CONTENTS["parts"] for chapter in part["chapters"]]
PAGES = [CONTENTS["root"], *(p["file"] for c in CHAPTERS for p in (c, *c.get("sections", [])))]
MOST_BYTES = 3_000_000

#: What is wrong with the page as it stands, once its solutions are open and it has been laid out.
FAULTS = r"""async () => {
    const all = selector => [...document.querySelectorAll(selector)];
    all("details").forEach(e => e.open = true);
    for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
    const prose = document.querySelector("article").cloneNode(true);
    prose.querySelectorAll("pre, code, mjx-container, script, style").forEach(e => e.remove());
    const markup = /\$|\\[a-z]{3,}|\{cite|:--|\*\*\w[^*]*[\w.:]\*\*/g;

    // An italic letter may lean out of its box by two pixels.
    const tooSmall = all("article :not(mjx-container *, svg *)").filter(e =>
        e.scrollWidth > e.clientWidth + 2 && getComputedStyle(e).overflowX != "visible");
    const visiblyScrolls = e => getComputedStyle(e).overflowX == "auto"
        && getComputedStyle(e).maskImage != "none"
        && (e.closest("div.math") ?? e).previousElementSibling?.innerText.includes("Scroll");
    const named = elements => elements.map(e => e.textContent.slice(0, 60)).join();

    const broken = [], range = new Range(), article = document.querySelector("article");
    const texts = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
    for (let text; text = texts.nextNode(); )
        for (const number of text.data.matchAll(/-?\d[\d.,]*(e[-+]?)?\d+/g)) {
            range.setStart(text, number.index);
            range.setEnd(text, number.index + number[0].length);
            const lines = new Set([...range.getClientRects()].map(r => r.top));
            const inAnAddress = text.parentElement.closest("a.external");
            if (lines.size > 1 && !inAnAddress) broken.push(number[0]);
        }
    return {
        "unrendered maths": all(".math").filter(e => !e.querySelector("mjx-container")).length,
        "maths errors": all("mjx-merror, mjx-mtext[style*=red]").length,
        "stray markup": prose.textContent.match(markup),
        "broken images": all("img").filter(e => !e.naturalWidth).length,
        "images with no alt text": all("article img").filter(e => e.alt.length < 20).length,
        "sideways scroll": Math.max(0, document.documentElement.scrollWidth - innerWidth),
        "cut off with no sign": named(tooSmall.filter(e => !visiblyScrolls(e))),
        "wide formulas": named(tooSmall.filter(e => e.closest(".math"))),
        "wide code": innerWidth > 1000 && named(tooSmall.filter(e => e.matches("pre"))),
        "broken numbers": broken.join(),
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
    for width in ("desktop", "laptop", "phone"):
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
    damage = f"""<p class="math" style="width: 3000px">$x$</p><img src="data:,">
        <pre>{"x" * 120}</pre><div style="overflow: auto">{"x" * 120}</div>
        <p style="width: 2em">1.234e-5</p>"""
    page.evaluate("html => document.querySelector('article').innerHTML += html", damage)
    found = page.evaluate(FAULTS)
    assert found["unrendered maths"] and found["stray markup"] and found["broken images"]
    assert found["cut off with no sign"] and found["broken numbers"] == "1.234e-5"
    assert found["wide code"] and not is_alive(page.url + "#nowhere")
    visit(PAGES[0])
    page.evaluate("document.body.style.minWidth = '600px'")
    assert not page.evaluate(FAULTS)["sideways scroll"]
    resize("phone")
    assert page.evaluate(FAULTS)["sideways scroll"]


@pytest.mark.parametrize("page", ["phone"], indirect=True)
def test_a_wide_table_or_inline_formula_fades_where_there_is_more(page, visit):
    visit("notebooks/20_benchmarks")
    formula = " + ".join(["x"] * 40)
    add = """(tex) => {
        const html = `<p><span class="math" id="wide">\\\\(${tex}\\\\)</span></p>`;
        document.querySelector("article").insertAdjacentHTML("beforeend", html);
        return MathJax.typesetPromise();
    }"""
    page.evaluate(add, formula)
    faults = page.evaluate(FAULTS)
    assert faults["wide formulas"] and not faults["cut off with no sign"]
    table = page.locator(".pst-scrollable-table-container", has_text="40,000")
    for box in (table, page.locator("#wide")):
        expect(box).to_have_attribute("data-more", "right")
        box.evaluate("e => e.scrollLeft = e.scrollWidth")
        expect(box).to_have_attribute("data-more", "left")


@pytest.mark.parametrize("page", ["desktop", "phone"], indirect=True)
def test_search(page, visit):
    visit(PAGES[0])
    page.locator("button.search-button__button:visible").first.click()
    box = page.locator("input[type=search]:visible").first
    magnifier = page.locator("form.bd-search:visible .fa-magnifying-glass").bounding_box()
    assert magnifier["x"] + magnifier["width"] <= box.bounding_box()["x"]
    box.fill("Shepard")
    box.press("Enter")
    found = page.locator("#search-results li", has=page.locator("a[href*=partition_of_unity]"))
    expect(found.first.locator(".context")).to_contain_text("Shepard")


@pytest.mark.parametrize("name", ["solve", "operators", "Cover.grid", "paper.run"])
def test_search_finds_a_name_as_the_book_writes_it(page, site, name):
    page.goto(f"{(site / 'search.html').as_uri()}?q=rp.{name}")
    expect(page.locator(".search-summary")).to_contain_text("Search finished")
    results = page.locator("#search-results li")
    links = results.locator("a").evaluate_all("links => links.map(a => a.getAttribute('href'))")
    place = links.index(f"book/api.html#rbfpum.{name}")
    summary = attrgetter(name)(rp).__doc__.partition("\n")[0]
    assert place <= 1 and results.locator(".context").count() == len(links)
    expect(results.nth(place).locator(".context")).to_contain_text(summary[:12])


def test_an_excerpt_has_its_formulas_set(page, site):
    page.goto(f"{(site / 'search.html').as_uri()}?q=flat+limit")
    expect(page.locator(".context", has_text="is called the flat limit").first).to_have_text(
        re.compile(r"^[^\\]*$")
    )
    expect(page.locator(".context mjx-container").first).to_be_visible()


def test_the_page_follows_the_systems_dark_mode(page, visit):
    def lightness(scheme):
        page.emulate_media(color_scheme=scheme)
        visit(PAGES[0])
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        return int(re.search(r"\d+", colour)[0])

    assert lightness("dark") < 50 and lightness("light") > 200


@pytest.mark.parametrize("page", ["desktop", "phone"], indirect=True)
def test_a_figure_is_enlarged_by_key_or_by_touch(page, visit):
    visit("notebooks/08_figure1")
    small, large = page.locator("article figure img"), page.locator("dialog[open] img")
    page.locator("button.enlarge").press("Enter")
    assert large.bounding_box()["width"] > 1.5 * small.bounding_box()["width"]
    page.keyboard.press("Escape")
    expect(large).to_have_count(0)
    small.tap()
    page.get_by_role("button", name="Close").tap()
    expect(large).to_have_count(0)


def test_the_sidebar_numbers_chapters_as_their_files_and_ends_with_the_index(page, visit):
    visit("notebooks/A2_gallery")
    expect(page.locator("article h1")).to_contain_text("A2. ")
    expect(page.locator("article .eqno").first).to_contain_text("(A2.1)")
    expect(page.locator("article .caption-number").first).to_contain_text("Fig. A2.1")
    links = page.locator(".bd-docs-nav .caption + ul > li > a")
    shown = [text.split(".")[0] for text in links.all_text_contents()]
    numbers = [re.match(r"notebooks/0?(\w+?)_", c["file"]) for c in CHAPTERS]
    assert [number[1] for number in numbers if number] == shown[: sum(map(bool, numbers))]
    links.last.click()
    expect(page.locator("a", has_text="Shepard").first).to_be_visible()
    assert page.url.endswith("genindex.html")


def test_the_opening_page_leads_to_the_figure_and_the_row_that_differs(page, visit):
    visit(PAGES[0])
    assert "Fig. " not in page.locator("article").inner_text()
    expect(page.locator("article th a")).to_have_text(["Table 1", "Table 2"])
    expect(page.locator("article a[href^='08_figure1']").first).to_be_visible()
    page.get_by_role("link", name="the row that does not match").click()
    expect(page.locator("h2", has_text="The row that does not match")).to_be_in_viewport()


def test_the_site_has_no_page_of_raw_labels(site):
    generated = {path.stem for path in site.glob("*.html")}
    assert generated == {"index", "genindex", "py-modindex", "search"}


def test_every_function_says_what_it_returns_with_a_link(page, visit):
    visit("book/api")
    linked = """entries => Object.fromEntries(entries.map(e => [e.firstElementChild.id,
        [...e.querySelectorAll("dt")].find(dt => dt.textContent.startsWith("Return type"))
            ?.nextElementSibling.querySelector("a")?.href]))"""
    links = page.locator("dl.py.function, dl.py.method").evaluate_all(linked)
    assert [name for name, link in links.items() if not link] == []
    assert links["rbfpum.amrs"].endswith("#rbfpum.Result") and "numpy" in links["rbfpum.grid_nodes"]
    assert links["rbfpum.Elliptic.from_exact"].endswith("#rbfpum.Elliptic")
    expect(page.locator("dl.py.function", has_text=">>> import rbfpum")).to_have_count(6)
    assert "dtype[" not in page.locator("article").inner_text()


@pytest.mark.parametrize(
    "old, new",
    [
        ("01a_accuracy.html#equation-distances", "14_accuracy.html#equation-distances"),
        ("14_benchmarks.html#scattered-data", "20_benchmarks.html#scattered-data"),
        ("14_benchmarks.html#in-space", "A4_solver_benchmarks.html#in-space"),
    ],
)
def test_an_old_address_leads_to_the_same_place(page, site, old, new):
    page.goto(f"{site.as_uri()}/notebooks/{old}", wait_until="commit")
    page.wait_for_url(f"{site.as_uri()}/notebooks/{new}")
    assert is_alive(page.url)


def test_every_renamed_notebook_has_a_page_that_redirects(site):
    for old, (new, *_) in RENAMED.items():
        assert f'url={new}.html"' in source(site / "notebooks" / f"{old}.html")
        assert f"notebooks/{new}" in PAGES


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
