"""The checks on notebooks can fail, and a failure damages nothing."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request

import nbformat
import pytest

import rbfpum as rp

tasks = pytest.importorskip("book.tasks", reason="needs the book extra")
ROOT = tasks.ROOT


@pytest.fixture
def project(tmp_path, monkeypatch):
    root = tmp_path / "a path with spaces"
    for folder in ("book", "notebooks", "_build/html"):
        (root / folder).mkdir(parents=True)
    for name in ("_config.yml", "_toc.yml", "requirements.txt", "_build/html/index.html"):
        (root / name).write_text("as it was")
    settings = nbformat.v4.new_code_cell("eps = 0", metadata={"tags": ["parameters"]})
    notebook = nbformat.v4.new_notebook(cells=[settings, nbformat.v4.new_code_cell("1 / eps")])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "", "language": "python"}
    nbformat.write(notebook, root / "notebooks" / "01_divide.ipynb")
    monkeypatch.setattr(tasks, "ROOT", root)
    return root


def test_verify_names_each_changed_number_of_the_tables(project, rows, monkeypatch, capfd):
    changes = {
        "06_table1": {"| 755 | 755 |": "| 755 | 754 |", "| 4.0464e8 |": "| 4.0465e8 |"},
        "07_table2": {"| 1.4786e-5 |": "| 1.4787e-5 |"},
    }
    for name, figures in changes.items():
        stored = (ROOT / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8")
        for right, wrong in figures.items():
            assert stored.count(right) == 1
            stored = stored.replace(right, wrong)
        (project / "notebooks" / f"{name}.ipynb").write_text(stored, encoding="utf-8")
    monkeypatch.setattr(rp.paper, "reproduce", lambda: rows)
    with pytest.raises(tasks.TaskError, match="06_table1, 07_table2 differ"):
        tasks.verify(["table"])
    printed = capfd.readouterr().out
    shown = re.findall(
        r"(\w+).ipynb, code cell \[\d+\].*?stored output:(.*?)fresh output:", printed, re.S
    )
    for name, figures in changes.items():
        for right, wrong in figures.items():
            assert (
                any(own == name and wrong in stored for own, stored in shown) and right in printed
            )
    assert "Cells that differ: 3." in printed and "u2 paper    1452" in printed


def test_fonts_are_listed_before_any_notebook_can_print_a_notice_of_it(tmp_path):
    first_use = os.environ | {"MPLCONFIGDIR": str(tmp_path), "MPL_IGNORE_SYSTEM_FONTS": "1"}
    subprocess.run([sys.executable, "-c", "import book.tasks"], cwd=ROOT, env=first_use, check=True)
    assert list(tmp_path.glob("fontlist*.json"))


def notebook_of(*cells):
    """Each cell is its source and its stored text, or None if it was never run."""
    notebook = nbformat.v4.new_notebook()
    for count, (source, text) in enumerate(cells, 1):
        outputs = [nbformat.v4.new_output("stream", text=text)] if text else []
        count = None if text is None else count
        notebook.cells.append(
            nbformat.v4.new_code_cell(source, outputs=outputs, execution_count=count)
        )
    return notebook


def test_nbval_sees_a_cleared_cell_an_error_and_no_name_from_another_notebook(
    tmp_path, monkeypatch
):
    notebooks = {
        "a_sound": notebook_of(("x = 1", ""), ("print(x)", "1\n")),
        "b_borrowing": notebook_of(("print(x)", "1\n"), ("print(x + 1)", "2\n")),
        "c_cleared": notebook_of(("print(3)", None)),
    }
    for name, notebook in notebooks.items():
        nbformat.write(notebook, tmp_path / f"{name}.ipynb")
    monkeypatch.setattr(tasks.nbval_runs, "WORKERS", 1)
    sound, borrowing, cleared = tasks.nbval_runs.check_all(sorted(tmp_path.glob("*.ipynb")))
    assert (sound.checked, sound.mismatches) == (2, [])
    assert len(borrowing.mismatches) == 1 and "NameError" in borrowing.mismatches[0]
    assert len(cleared.mismatches) == 1 and "(none)" in cleared.mismatches[0]


def test_a_progress_bar_is_for_a_notebook_and_not_for_a_pipe_that_imports_ipykernel(tmp_path):
    program = """
import os, ipykernel
from rbfpum.runs.progress import progress_bar
os.environ.pop("RBFPUM_PROGRESS", None)
print("hidden" if progress_bar(None, 1, "").disable else "shown")
"""
    piped = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    nbformat.write(notebook_of((program, "shown\n")), tmp_path / "watched.ipynb")
    (in_a_kernel,) = tasks.nbval_runs.check_all([tmp_path / "watched.ipynb"])
    assert piped.stdout == "hidden\n" and (in_a_kernel.checked, in_a_kernel.mismatches) == (1, [])


def test_an_executed_notebook_is_compared_but_for_what_may_vary(tmp_path):
    for name, text in (("stored", "1.0e-4\n"), ("fresh", "1.1e-4\n")):
        notebook = notebook_of(("print(1)", "1\n"), ("print(error)", text), ("print(time)", text))
        notebook.cells[2].metadata.tags = ["timing", "nbval-ignore-output"]
        nbformat.write(notebook, tmp_path / name)
    found = tasks.outputs.compare(tmp_path / "stored", tmp_path / "fresh")
    (mismatch,) = found.mismatches
    assert re.search(r"code cell \[2\].*1.0e-4.*1.1e-4", mismatch, re.S)
    assert (found.checked, list(found.unchecked)) == (2, [3])
    found.write_notebook(tmp_path / "for the site")
    shown = [cell.outputs[0].text for cell in nbformat.read(tmp_path / "for the site", 4).cells]
    assert shown == ["1\n", "1.0e-4\n", "1.1e-4\n"]


@pytest.mark.parametrize("task", [tasks.build, lambda: tasks.refresh([])], ids=["build", "refresh"])
def test_a_failed_notebook_changes_no_file(project, task, capsys):
    def files():
        return {path: path.read_bytes() for path in project.rglob("*") if path.is_file()}

    before = files()
    with pytest.raises(tasks.TaskError, match="papermill 01_divide"):
        task()
    assert files() == before and "ZeroDivisionError" in capsys.readouterr().out


def test_rerun_passes_settings_and_refuses_unknown_ones(project):
    with pytest.raises(tasks.TaskError, match=r"\['eps'\], not 'epsilon'"):
        tasks.rerun("divide", ["epsilon=4"])
    tasks.rerun("divide", ["eps=1e-1"])
    rerun = nbformat.read(project / "_build" / "rerun" / "01_divide.ipynb", 4)
    assert rerun.cells[-1].outputs[0].data["text/plain"] == "10.0"


#: The names of the notebooks that have been released, which scripts may use.
RELEASED = """00_opening 01_interpolation 01a_accuracy 01b_flat_limit 02_partition_of_unity
    02a_scattered_data 03_collocation 03a_your_own_equation 04_indicators 05_refinement 06_table1
    07_table2 08_figure1 09_unsaid 10_claims 11_sensitivity 12_shrinking_patches 12a_corners
    12b_materials 12c_safeguards 13_your_own_problem 13a_gallery 14_benchmarks 15_context"""
#: The subjects whose pages are now sections of others.
MERGED = {"materials": "corners", "safeguards": "shrinking_patches"}


@pytest.mark.parametrize("old", RELEASED.split())
def test_a_released_name_still_finds_its_notebook(old, monkeypatch):
    subject = old.partition("_")[2]
    heirs = sorted(ROOT.glob(f"notebooks/*_{MERGED.get(subject, subject)}.ipynb"))
    for name in (old, f"notebooks/{old}.ipynb", subject):
        ran = []
        monkeypatch.setattr(tasks, "_rerun", lambda source, settings, ran=ran: ran.append(source))
        tasks.rerun(name, [])
        assert heirs and tasks.find_notebooks(name) == ran == heirs


def test_rerun_refuses_a_name_that_two_notebooks_share():
    with pytest.raises(tasks.TaskError, match="matches both 06_table1 and 07_table2"):
        tasks.rerun("table", [])


def test_buttons_appear_only_when_the_repository_is_given(tmp_path):
    assert tasks.buttons(None) == {}
    (tmp_path / "book").mkdir()
    (tmp_path / "_config.yml").write_text("execute: {execute_notebooks: 'off'}")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: page")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("# A page")])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "", "language": "python"}
    nbformat.write(notebook, tmp_path / "page.ipynb")
    tasks.jupyter_book(tmp_path, "html", tasks.buttons("https://github.com/OWNER/NAME.git"))
    page = (tmp_path / "_build" / "html" / "page.html").read_text("utf-8")
    assert 'href="https://github.com/OWNER/NAME"' in page
    assert "https://colab.research.google.com/github/OWNER/NAME/blob/main/page.ipynb" in page
    assert "https://mybinder.org/v2/gh/OWNER/NAME/main?urlpath=lab/tree/page.ipynb" in page


def test_a_bad_repository_is_refused_before_anything_runs(project):
    with pytest.raises(
        tasks.TaskError, match="must be https://github.com/OWNER/NAME, not 'rbfpum'"
    ):
        tasks.build("rbfpum")


def fetch(address):
    """JupyterLab prints its address a moment before it listens there."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(300):
        with contextlib.suppress(urllib.error.URLError):
            return json.load(direct.open(address, timeout=60))
        time.sleep(0.1)
    pytest.fail("JupyterLab did not answer")


@pytest.mark.skipif(os.name == "nt", reason="it is stopped through its process group")
def test_lab_serves_the_notebooks():
    command = [sys.executable, tasks.ROOT / "book" / "make.py", "lab", "--no-browser"]
    command += ["--allow-root"] if os.geteuid() == 0 else []
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as lab:
        try:
            said = (re.search(r"(http://127.0.0.1:\d+)/lab(\?token=\w+)", s) for s in lab.stderr)
            server, token = next(filter(None, said)).groups()
            listing = fetch(f"{server}/api/contents{token}")
        finally:
            os.killpg(lab.pid, signal.SIGTERM)
    assert "00_opening.ipynb" in [each["name"] for each in listing["content"]]
