"""The committed notebooks and pages keep the book's rules."""

import re
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
import yaml

import rbfpum as rp

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def tags(cell):
    return cell.metadata.get("tags", [])


@each_notebook
def test_every_cell_was_run_in_order_and_cleanly(path):
    cells = code_cells(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        assert not any(o.output_type == "error" or o.get("name") == "stderr" for o in cell.outputs)
        # nbval passes a cell whose output was cleared.
        if re.search(r"^(say|table|beside_paper|verdict|plt\.show)\(", cell.source, re.M):
            assert cell.outputs
    assert not re.search(r'"(papermill|execution)":|injected-parameters', text(path))


@each_notebook
def test_only_timings_and_rounding_escape_nbval(path):
    for cell in code_cells(path):
        assert "NBVAL" not in cell.source and "nbval-skip" not in tags(cell)
        if "nbval-ignore-output" in tags(cell):
            assert {"timing", "rounding"} & set(tags(cell)) and "table" not in path.stem
        if "rounding" in tags(cell):
            assert not re.search(r"^\s*assert ", cell.source, re.M), "rounding could fail this"


@each_notebook
def test_figures_have_captions_and_alt_text(path):
    for cell in code_cells(path):
        if any("image/png" in output.get("data", {}) for output in cell.outputs):
            assert cell.metadata.mystnb.figure.caption and cell.metadata.mystnb.image.alt


@each_notebook
def test_chapters_have_their_parts(path):
    number, cells = int(path.name[:2]), code_cells(path)
    assert f"notebooks/{path.stem}" in text("_toc.yml")
    if 1 <= number <= 5 or number in (12, 13):
        assert "What you will learn" in nbformat.read(path, 4).cells[0].source
        assert "hide-cell" in tags(cells[-1]) and cells[-1].outputs
    if 4 <= number <= 13:
        assert tags(cells[0]) == ["parameters"]


def test_the_reference_lists_every_public_name():
    documented = re.findall(r"(?:::|automodule:: rbfpum\.) ?(\w+)", text("book/api.md"))
    assert set(rp.__all__) <= {*documented, "paper"}


def test_the_map_of_the_paper_names_real_tests():
    suite = "".join(text(path) for path in (ROOT / "tests").rglob("test_*.py"))
    names = re.findall(r"`(test_\w+)`", text("book/paper_map.md"))
    assert names and [name for name in names if f"def {name}(" not in suite] == []


def test_the_map_of_the_paper_names_real_functions():
    names = re.findall(r"`(\w+)\.(\w+)`", text("book/paper_map.md"))
    assert names
    for file, name in names:
        folder = "blend" if file == "shepard" else "scheme"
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
    assert "Cavoretto" in str(citation["references"]) and "Cavoretto" not in str(
        citation["authors"]
    )
