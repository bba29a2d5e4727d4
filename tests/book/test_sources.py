"""The committed notebooks and pages keep the book's rules."""

import ast
import inspect
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
import yaml
from matplotlib import colormaps

import rbfpum as rp
from benchmarks import report

tasks = pytest.importorskip("book.tasks", reason="needs the book extra")

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def chapter(path):
    return Path(path).name[:2].lstrip("0")


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def tags(cell):
    return cell.metadata.get("tags", [])


def prose(path):
    cells = nbformat.read(path, 4).cells
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def visible_code(path):
    return "\n".join(cell.source for cell in code_cells(path) if "remove-input" not in tags(cell))


def functions(source):
    """Each function by name, without its annotations."""
    found = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]
    for function in found:
        function.returns = None
        for argument in function.args.args:
            argument.annotation = None
    return {function.name: ast.unparse(function) for function in found}


@each_notebook
def test_every_cell_was_run_in_order_and_cleanly(path):
    cells = code_cells(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        assert not any(o.output_type == "error" or o.get("name") == "stderr" for o in cell.outputs)
        # nbval passes a cell whose output was cleared.
        if re.search(
            r"^(say|table|beside_paper|verdict|moving|print|plt\.show)\(", cell.source, re.M
        ):
            assert cell.outputs
    assert not re.search(r'"(papermill|execution)":|injected-parameters', text(path))


@each_notebook
def test_only_timings_rounding_and_pictures_escape_nbval(path):
    for cell in code_cells(path):
        assert "NBVAL" not in cell.source and "nbval-skip" not in tags(cell)
        if "nbval-ignore-output" in tags(cell):
            assert {"timing", "rounding", "moving"} & set(tags(cell)) and "table" not in path.stem
        if "moving" in tags(cell):
            # Its one output is a picture, whose numbers test_moving.py checks.
            (output,) = cell.outputs
            assert {"text/html", "image/png"} <= set(output.data)
        if "rounding" in tags(cell):
            assert not re.search(r"^\s*assert ", cell.source, re.M), "rounding could fail this"


@each_notebook
def test_figures_have_captions_and_alt_text(path):
    for cell in code_cells(path):
        if any("image/png" in output.get("data", {}) for output in cell.outputs):
            assert cell.metadata.mystnb.figure.caption and cell.metadata.mystnb.image.alt


@each_notebook
def test_chapters_have_their_parts(path):
    number, cells, words = chapter(path), code_cells(path), prose(path)
    on_rp_solve = number in ("A1", "A2", "A3")
    if on_rp_solve or number in map(str, range(4, 12)):
        assert tags(cells.pop(0)) == ["parameters"]
    assert "set_up()" in cells[0].source, "a progress bar could get into the outputs"
    if on_rp_solve or number in map(str, [*range(1, 6), *range(13, 20)]):
        kinds = re.findall(r"^\*\*\d\. (Pencil|Code|Project)\.\*\*", words, re.M)
        assert 4 <= len(kinds) <= 6 and (kinds[0], kinds[-1]) == ("Pencil", "Project")
        assert words.count('<details class="solution">') == words.count("</details>") == len(kinds)
        assert "What you will learn" in words and "## Further reading" in words


def test_the_notebooks_are_numbered_in_the_order_of_the_book():
    assert re.findall(r"notebooks/(\w+)", text("_toc.yml")) == [path.stem for path in NOTEBOOKS]


@pytest.mark.parametrize(
    "path", [*NOTEBOOKS, *sorted(ROOT.glob("book/*.md")), ROOT / "README.md"], ids=lambda p: p.stem
)
def test_a_link_that_gives_a_number_leads_to_that_chapter(path):
    for number, target in re.findall(r"\[(?:Chapter|Appendix) (\w+)\]\((.*?)\)", text(path)):
        assert number == chapter(target)
    for target in re.findall(r"\]\(([\w./]+\.ipynb)\)", text(path)):
        assert (path.parent / target).exists()


def labels(path):
    found = re.findall(r'\$\$ \(([\w-]+)\)|:label: ([\w-]+)|"name": "(fig-[\w-]+)"', text(path))
    return set(map("".join, found))


@each_notebook
def test_a_paragraph_that_cites_a_later_page_links_to_it(path):
    later = {label: other for other in NOTEBOOKS if other > path for label in labels(other)}
    for paragraph in prose(path).split("\n\n"):
        for label in re.findall(r"\{(?:eq|numref|prf:ref)\}`([\w-]+)`", paragraph):
            assert label not in later or f"]({later[label].name})" in paragraph


def test_each_entrance_says_that_rp_solve_has_no_rbfs():
    pages = [text("README.md"), *(prose(tasks.find_notebooks(name)[0]) for name in ("00_", "A1_"))]
    for words in (*pages, rp.solve.__doc__):
        assert re.search(r"has no (\{term\}`)?radial basis functions", words)


@each_notebook
def test_every_displayed_equation_is_numbered(path):
    closings = re.findall(r"^ *\$\$(.*)$", prose(path), re.M)[1::2]
    assert all(re.fullmatch(r" \([\w-]+\)", label) for label in closings)


def test_each_equation_of_the_paper_appears_once():
    numbers = re.findall(r"\$\$ \([\w-]+-paper-(\d+)\)", "".join(map(prose, NOTEBOOKS)))
    assert sorted(map(int, numbers)) == list(range(1, 11))


@each_notebook
def test_the_visible_code_is_a_whole_program_with_no_checks_or_plotting(path):
    source = visible_code(path)
    assert not re.search(r"\bassert\b|\bplt\.|\bsay\(|\btable\(", source)
    undefined = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", "-"]
    done = subprocess.run(undefined, input=source, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout


@each_notebook
def test_a_notebook_imports_only_what_the_wheel_installs(path):
    source = "\n".join(cell.source for cell in code_cells(path))
    used = set(re.findall(r"^\s*(?:from|import) (\w+)[\w.]*(?: import | as |$)", source, re.M))
    needed = used - sys.stdlib_module_names - {"matplotlib", "numpy", "rbfpum", "scipy"}
    assert needed == ({"benchmarks"} if "benchmarks" in path.stem else set())


def test_the_chapters_build_the_plain_module():
    cells = [cell for path in NOTEBOOKS for cell in code_cells(path)]
    built = "\n".join(cell.source for cell in cells if "transcription" in tags(cell))
    assert functions(built) == functions(text("rbfpum/book/plain.py"))


def test_every_work_in_the_bibliography_is_cited_and_linked():
    entries = dict(re.findall(r"@\w+\{(\w+),(.*?)\n\}", text("book/references.bib"), re.S))
    citations = re.findall(r"\{cite:[pt]\}`([\w,]+)[`{]", "".join(map(prose, NOTEBOOKS)))
    assert set(entries) == set(",".join(citations).split(","))
    links = {key: re.findall(r"(?:doi|url) = (.*)", entry) for key, entry in entries.items()}
    addresses = [address for own in links.values() for address in own]
    assert len(set(addresses)) == len(addresses), "a link leads to another work"
    # These two have no address that we could confirm, as the note on sources says.
    assert {key for key, own in links.items() if not own} == {"hon2001", "wendland2002"}


def glossary():
    return re.findall(r"^(\S.*)\n  \S", text("book/glossary.md"), re.M)


def running_text(path):
    """The prose, less what cannot hold a link, and the list of aims that comes before a term."""
    aims = r":::\{admonition\} What you will learn.*?:::"
    others = r"\$\$.*?\$\$|\$.*?\$|`[^`\n]*`|\[[^\]\n]*\]\([^)]*\)"
    linked = re.sub(r"\{term\}`(?:[^`<]*<)?([^`>]*)>?`", r"«\1»", prose(path))
    return re.sub(rf"{aims}|{others}|^(#|:|\(\S*\)=)[^\n]*", "", linked, flags=re.S | re.M)


@each_notebook
def test_the_first_use_of_a_term_links_to_the_glossary(path):
    words = running_text(path).lower()
    for term in map(str.lower, glossary()):
        own = re.sub(rf"«(?!{re.escape(term)}»)[^»]*»", "", words)
        first = re.search(rf"«?(?<![\w-]){re.escape(term)}s?(?![\w-])", own)
        assert not first or first[0].startswith("«"), term


def test_the_book_uses_every_term_of_the_glossary():
    words = "".join(map(running_text, NOTEBOOKS)).lower()
    assert len(glossary()) > 50
    assert [term for term in glossary() if f"«{term.lower()}»" not in words] == []


def test_no_symbol_has_two_rows_in_the_notation():
    column = re.findall(r"^\| (\$.*?) \|", text("book/notation.md"), re.M)
    symbols = re.findall(r"\$(.*?)\$", " ".join(column))
    assert len(symbols) > 50 and len(set(symbols)) == len(symbols)


@each_notebook
def test_light_is_high_in_every_colour_map(path):
    source = "\n".join(cell.source for cell in code_cells(path))
    used = set(re.findall(r'"(\w+)"', source)) & set(colormaps) - {"RdBu_r"}  # which shows a sign
    for name in used | {rp.plots.STYLE["image.cmap"]}:
        low, high = colormaps[name]([0.0, 1.0]).sum(axis=1)
        assert low < high, name


def test_a_notebook_that_imports_support_still_runs():
    program = "from support import say, sci, table; table(['a'], [[1]]); print(sci(0.00012))"
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT / "notebooks")
    assert b"Markdown" in printed and b"1.2e-4" in printed


def test_the_readme_shows_the_opening_picture():
    assert f"]({tasks.PICTURE.as_posix()})" in text("README.md")
    assert (ROOT / tasks.PICTURE).read_bytes() == tasks.opening_picture()


def test_the_readme_has_the_stored_ratio_of_the_parts():
    _, median, _ = report.spread_of_parts(report.load("parts")["results"])
    assert f"takes {median:.1f} times as long as NGSolve" in text("README.md")


def test_the_readme_has_the_stored_speed_of_interpolation():
    seconds = report.load("scattered")["results"]["races"][0]["seconds"]
    gain = seconds["SciPy, 50 neighbours"] / seconds["rp.interpolate"]
    assert f"`rp.interpolate` is {gain:.0f} times as fast" in text("README.md")


def test_the_readme_has_the_stored_race_with_rbf_fd():
    gains = report.gains_over_rbf_fd(report.load("operators")["results"]["races"], "direct")
    plane = [r for r in gains if r["where"] == "plane"]
    for key in "assembly gain", "error ratio":
        ratios = [r[key] for r in plane]
        assert f"{min(ratios):.1f} to {max(ratios):.1f} times" in text("README.md")


def test_the_reference_lists_every_public_name():
    documented = re.findall(r"(?:::|automodule:: rbfpum\.) ?(\w+)", text("book/api.md"))
    assert set(rp.__all__) <= {*documented, "paper"}


def test_no_docstring_describes_several_names_at_once():
    # Sphinx would repeat the description for each argument, and garble it for attributes.
    docstrings = [inspect.getdoc(getattr(rp, name)) or "" for name in rp.__all__]
    assert re.findall(r"^\w+(?:, \w+)+\n    ", "\n".join(docstrings), re.M) == []


def test_the_map_of_the_paper_names_real_tests():
    suite = "".join(text(path) for path in (ROOT / "tests").rglob("test_*.py"))
    names = re.findall(r"`(test_\w+)`", text("book/paper_map.md"))
    assert names and [name for name in names if f"def {name}(" not in suite] == []


def test_the_map_of_the_paper_names_real_functions():
    names = re.findall(r"`(\w+)\.(\w+)`", text("book/paper_map.md"))
    assert names
    for file, name in names:
        folder = "blend" if file in ("shepard", "blended") else "scheme"
        assert hasattr(import_module(f"rbfpum.{folder}.{file}"), name)


@pytest.mark.parametrize("page", ["README.md", "book/architecture.md"])
def test_the_examples_on_a_page_run(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", text(page), re.S):
        exec(block, names)
        assert names["result"].converged
    assert "result" in names


def test_conda_installs_the_same_pins():
    python, _, pip = yaml.safe_load(text("environment.yml"))["dependencies"]
    assert python == "python=3.11" and pip == {"pip": ["-r requirements.txt", "-e ."]}
    assert all(re.match(r"[\w.-]+==\d", line) for line in text("requirements.txt").splitlines())


def test_citation_credits_the_method_and_not_the_book():
    citation = yaml.safe_load(text("CITATION.cff"))
    assert citation["version"] == rp.__version__
    assert "Cavoretto" in str(citation["preferred-citation"]) and "Cavoretto" not in str(
        citation["authors"]
    )
