"""What the commands of make.py do. All work is done in scratch folders, and moved in when whole."""

import base64
import os
import platform
import re
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

# On its first use Matplotlib lists the system's fonts, and prints a notice if that is slow. Doing
# it here keeps the notice out of the notebooks' outputs.
import matplotlib.font_manager  # noqa: F401
import nbformat
import yaml

from . import nbval_runs, outputs
from .renamed import RENAMED
from .steps import ROOT, TaskError, run, together

_SOURCES = ("book", "notebooks", "_config.yml", "_toc.yml", "requirements.txt")
#: The README shows the opening page's picture from this file.
PICTURE = Path("book") / "opening.png"


def find_notebooks(*names: str) -> list[Path]:
    """Return the notebooks that have any of these in their file names; by default, all.

    A name that none has now is looked for in the names that they were released under.
    """
    everything = sorted((ROOT / "notebooks").glob("*.ipynb"))
    found = set()
    for name in names or [""]:
        part = Path(name).name
        renamed = {new for old in RENAMED if part in f"{old}.ipynb" for new in RENAMED[old]}
        matches = {path for path in everything if part in path.name}
        matches = matches or {path for path in everything if path.stem in renamed}
        if not matches:
            choices = ", ".join(path.stem for path in everything)
            raise TaskError(f"no notebook matches {name!r}: {choices}")
        found |= matches
    return sorted(found)


@contextmanager
def _scratch() -> Iterator[Path]:
    (ROOT / "_build").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=ROOT / "_build", prefix="scratch-") as folder:
        yield Path(folder)


def _execute(
    source: Path,
    target: Path,
    parameters: dict[str, str] | None = None,
    env: dict[str, str] | None = None,
) -> None:
    """Run papermill, then strip its timestamps and paths."""
    options = ["--cwd", str(source.parent), "-k", "python3", "--execution-timeout", "600"]
    options += [word for pair in (parameters or {}).items() for word in ("-p", *pair)]
    run(f"papermill {source.stem}", "-m", "papermill", source, target, *options, env=env)
    notebook = nbformat.read(target, as_version=4)
    notebook.metadata.pop("papermill", None)
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        cell.metadata = {
            key: value
            for key, value in cell.metadata.items()
            if key not in ("papermill", "execution") and value != []
        }
    nbformat.write(notebook, target)


def _execute_all(sources: list[Path], folder: Path, env: dict[str, str] | None = None) -> None:
    together([partial(_execute, source, folder / source.name, env=env) for source in sources])


def _copy_sources(stage: Path) -> None:
    for name in _SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, stage / name)


def buttons(repository: str | None) -> dict[str, object]:
    """Return the settings that put Source, Colab and Binder buttons on each page."""
    if not repository:
        return {}
    found = re.fullmatch(r"(https://github\.com/[\w.-]+/[\w.-]+?)(\.git)?/?", repository)
    if not found:
        raise TaskError(
            f"the repository must be https://github.com/OWNER/NAME, not {repository!r}: "
            "Colab opens notebooks from nowhere else"
        )
    return {
        "repository": {"url": found[1], "branch": "main"},
        "html": {"use_repository_button": True},
        "launch_buttons": {
            "binderhub_url": "https://mybinder.org",
            "colab_url": "https://colab.research.google.com",
            "notebook_interface": "jupyterlab",
        },
    }


def jupyter_book(stage: Path, builder: str, settings: dict[str, object] | None = None) -> None:
    """Build the book that is in ``stage``, with the wheel that it offers for download."""
    run("wheel", "-m", "hatchling", "build", "--target", "wheel", "--directory", stage / "book")
    config = stage / "_config.yml"
    merged = yaml.safe_load(config.read_text(encoding="utf-8")) | (settings or {})
    config.write_text(yaml.safe_dump(merged), encoding="utf-8")
    launch = "from jupyter_book.cli.main import main; main()"
    options = ["-W", "--keep-going", "--builder", builder]
    run(f"jupyter-book {builder}", "-c", launch, "build", stage, *options)


def _publish(stage: Path, settings: dict[str, object]) -> None:
    """Build the site from the notebooks in ``stage``, and put it in place of the last one."""
    jupyter_book(stage, "html", settings)
    site = ROOT / "_build" / "html"
    if site.exists():
        site.rename(stage / "previous")
    (stage / "_build" / "html").rename(site)
    print(f"The book is at {site / 'index.html'}")


def build(repository: str | None = None) -> None:
    settings = buttons(repository)
    with _scratch() as stage:
        _copy_sources(stage)
        _execute_all(find_notebooks(), stage / "notebooks")
        _publish(stage, settings)


def pdf() -> None:
    if not (shutil.which("latexmk") and shutil.which("xelatex")):
        raise TaskError("a PDF needs latexmk and XeLaTeX; book/running.md lists the packages")
    with _scratch() as stage:
        _copy_sources(stage)
        jupyter_book(stage, "pdflatex")
        (stage / "_build" / "latex" / "rbfpum.pdf").replace(ROOT / "_build" / "rbfpum.pdf")
    print(f"The PDF is at {ROOT / '_build' / 'rbfpum.pdf'}")


def refresh(names: list[str]) -> None:
    sources = find_notebooks(*names)
    with _scratch() as folder:
        _execute_all(sources, folder)
        for source in sources:
            (folder / source.name).replace(source)
    (ROOT / PICTURE).write_bytes(opening_picture())


def opening_picture() -> bytes:
    """Return the first picture stored in the first notebook, as a PNG."""
    cells = nbformat.read(find_notebooks()[0], as_version=4).cells
    data = (output.get("data", {}) for cell in cells for output in cell.get("outputs", []))
    return base64.b64decode(next(each["image/png"] for each in data if "image/png" in each))


def rerun(name: str, settings: list[str]) -> None:
    sources = find_notebooks(name)
    stems = [source.stem for source in sources]
    if len(stems) > 1 and stems not in RENAMED.values():  # a notebook that was split counts as one
        raise TaskError(f"{name!r} matches both {stems[0]} and {stems[1]}")
    for source in sources:
        _rerun(source, settings)


def _rerun(source: Path, settings: list[str]) -> None:
    import papermill  # slow to import, and only needed here

    known = list(papermill.inspect_notebook(source))
    parameters: dict[str, str] = {}
    for key, _, text in (setting.partition("=") for setting in settings):
        if key not in known or not text:
            raise TaskError(f"{source.stem} takes NAME=VALUE, with NAME from {known}, not {key!r}")
        parameters[key] = text
    target = ROOT / "_build" / "rerun" / source.name
    with _scratch() as folder:
        _execute(source, folder / source.name, parameters)
        target.parent.mkdir(exist_ok=True)
        (folder / source.name).replace(target)
    print(f"The executed notebook is {target}")


def _require_agreement(comparisons: list[outputs.Comparison]) -> None:
    """Say how many cells were compared, and fail if any differ."""
    checked = sum(each.checked for each in comparisons)
    differing = sum(len(each.mismatches) for each in comparisons)
    print(f"Cells checked: {checked}. Cells that differ: {differing}.")
    if unchecked := sum(len(each.unchecked) for each in comparisons):
        print(f"Cells run but not compared, as they show times, rounding or sliders: {unchecked}.")
    if differing:
        names = ", ".join(each.path.stem for each in comparisons if each.mismatches)
        raise TaskError(f"the stored outputs of {names} differ from fresh ones")


def _reproduce() -> tuple[str, bool]:
    """Return our rows beside the paper's, and whether any is outside its accepted range."""
    from rbfpum import cli, paper  # slow to import, and only needed here

    rows = paper.reproduce()
    return cli.tables(rows), any(row.misses() for row in rows)


def verify(names: list[str]) -> None:
    notebooks = find_notebooks(*names)
    running = f"Running {len(notebooks)} of the notebooks on Python {platform.python_version()}"
    print(f"{running}, to compare with their stored outputs.")
    with ThreadPoolExecutor(1) as beside:  # while the kernels start
        reproduction = beside.submit(_reproduce)
        comparisons = nbval_runs.check_all(notebooks)
    tables, missed = reproduction.result()
    print(f"\n{tables}\n")
    _require_agreement(comparisons)
    if missed:
        raise TaskError("a row of the tables is outside its accepted range")


def portability(names: list[str]) -> None:
    other = "Sandybridge" if platform.machine() in ("x86_64", "AMD64") else "ARMV8"
    other = os.environ.get("OPENBLAS_CORETYPE", other)  # a machine that fixes its kernel needs it
    print(f"Using OpenBLAS's {other} kernel, and two threads for the notebooks' own code.")
    sources = find_notebooks(*names)
    with _scratch() as folder:
        _execute_all(sources, folder, {"OPENBLAS_CORETYPE": other, "OPENBLAS_NUM_THREADS": "2"})
        comparisons = [outputs.compare(source, folder / source.name) for source in sources]
    for each in comparisons:
        for mismatch in each.mismatches:
            print(mismatch)
    _require_agreement(comparisons)


def test(repository: str | None = None) -> None:
    settings = buttons(repository)
    run("ruff check", "-m", "ruff", "check", ".")
    run("ruff format", "-m", "ruff", "format", "--check", ".")

    def pytest(label: str, *arguments: str) -> None:
        env = {"RBFPUM_BOOK": str(ROOT / "_build" / "html")}
        run(f"pytest, {label}", "-m", "pytest", "-q", "-rsf", *arguments, env=env)

    def check_the_book() -> None:
        comparisons = nbval_runs.check_all(find_notebooks())
        _require_agreement(comparisons)
        # The stored outputs are now known to be right, so the notebooks need not be run again.
        with _scratch() as stage:
            _copy_sources(stage)
            for each in comparisons:
                each.write_notebook(stage / "notebooks" / each.path.name)
            _publish(stage, settings)
        pytest("the built site", "tests/book/site")

    scheme = ["tests/scheme", "tests/drivers", "tests/blend"]
    all_but_these = [f"--ignore={folder}" for folder in ("tests/solver", *scheme, "tests/book")]
    # With the shortest parts last, every core stays busy to the end.
    together(
        [
            check_the_book,
            partial(pytest, "rp.solve", "tests/solver"),
            partial(pytest, "the paper's scheme", *scheme),
            partial(pytest, "the rest of the module", *all_but_these),
            partial(pytest, "the book's sources", "tests/book", "--ignore=tests/book/site"),
            partial(run, "mypy", "-m", "mypy"),
            partial(rerun, "table1", ["eps=4"]),
        ]
    )
