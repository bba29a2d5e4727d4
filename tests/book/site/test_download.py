"""A notebook and the wheel, as the site offers them. ``.ci/reader`` runs every notebook so."""

import subprocess
import sys
import sysconfig
import zipfile

import nbformat
import pytest

import rbfpum as rp


@pytest.fixture
def run(site, tmp_path):
    (wheel,) = site.glob("_downloads/*/*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "installed")
    (tmp_path / "empty").mkdir()
    # With -S no .pth file is read, so the clone that .venv points to is out of reach.
    path = [str(tmp_path / "installed"), sysconfig.get_path("purelib")]
    start = f"import sys; sys.path += {path!r}; import matplotlib; matplotlib.use('agg')"

    def go(name):
        notebook = nbformat.read(site / "_sources" / "notebooks" / f"{name}.ipynb", 4)
        code = [start, *(cell.source for cell in notebook.cells if cell.cell_type == "code")]
        command = [sys.executable, "-I", "-S", "-X", "utf8", "-"]
        return subprocess.run(
            command,
            input="\n".join(code),
            cwd=tmp_path / "empty",
            capture_output=True,
            encoding="utf-8",
        )

    return go


def test_a_downloaded_notebook_runs_with_only_the_wheel(run):
    done = run("02_partition_of_unity")
    assert done.returncode == 0 and 'class="moving"' in done.stdout, done.stderr


@pytest.mark.parametrize("name", ["20_benchmarks", "A4_solver_benchmarks"])
def test_a_chapter_of_benchmarks_says_that_it_needs_a_clone(run, name):
    assert "ImportError: this chapter needs a clone" in run(name).stderr


def test_the_opening_page_installs_the_wheel_that_it_offers(site):
    (wheel,) = site.glob("_downloads/*/*.whl")
    opening = nbformat.read(site / "_sources" / "notebooks" / "00_opening.ipynb", 4)
    assert rp.__version__ in wheel.name and f"pip install {wheel.name}" in str(opening.cells)
