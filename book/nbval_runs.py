"""Running nbval on many notebooks, quickly.

Starting pytest and a kernel, and importing SciPy, takes longer than most notebooks do. So each
worker keeps its kernel, and clears that between notebooks. papermill, in the other commands,
gives every notebook a kernel of its own.
"""

import atexit
import io
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import redirect_stdout
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import Any

import pytest
from nbval.kernel import CURRENT_ENV_KERNEL_NAME, RunningKernel
from nbval.plugin import IPyNbFile

from .outputs import Comparison
from .steps import ENVIRONMENT, WORKERS, report

#: What a kernel runs before each notebook. nbval does not compare pictures, so none is rendered.
_CLEAR = "%reset -f\n%config InlineBackend.figure_formats = set()"
#: This worker's kernels, by the folder that each runs in.
_KERNELS: dict[Path, RunningKernel] = {}


def _kernel_in(folder: Path) -> RunningKernel:
    if folder not in _KERNELS or not _KERNELS[folder].is_alive():
        try:
            _KERNELS[folder] = RunningKernel(CURRENT_ENV_KERNEL_NAME, str(folder))
        except RuntimeError:  # two kernels that start together can pick the same free port
            _KERNELS[folder] = RunningKernel(CURRENT_ENV_KERNEL_NAME, str(folder))
    return _KERNELS[folder]


@atexit.register
def _stop_kernels() -> None:
    for kernel in _KERNELS.values():
        if kernel.is_alive():
            kernel.stop()


class _Notebook(IPyNbFile):
    """nbval's collector of a notebook's cells, with a kernel that outlives it."""

    def setup(self) -> None:
        self.kernel = _kernel_in(self.path.parent)
        self.kernel.await_reply(self.kernel.execute_cell_input(_CLEAR, allow_stdin=False))

    def teardown(self) -> None:
        pass


class _Plugin:
    """Hands a notebook to nbval, and records its verdict on each cell."""

    def __init__(self, found: Comparison) -> None:
        self._found = found

    def pytest_collect_file(self, file_path: Path, parent: pytest.Collector) -> _Notebook:
        return _Notebook.from_parent(parent, path=file_path)

    def pytest_runtest_makereport(self, item: Any, call: pytest.CallInfo[None]) -> None:
        if call.when != "call":
            return
        fresh = item.test_outputs or []
        # nbval passes a cell whose output was cleared, though it then has nothing to compare.
        was_cleared = item.cell.execution_count is None and bool(fresh)
        self._found.add(item.cell_num + 1, item.cell, fresh, not (call.excinfo or was_cleared))
        if any("traceback" in output for output in fresh):
            item.session.shouldstop = "the cells after an error would only repeat it"


def _check(path: Path) -> Comparison:
    options = ["--disable-plugin-autoload", "-p", "nbval.plugin", "-p", "no:cacheprovider"]
    clock, found = perf_counter(), Comparison(path)
    with redirect_stdout(io.StringIO()) as printed:
        status = pytest.main([*options, "--assert=plain", str(path)], plugins=[_Plugin(found)])
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
        found.mismatches = found.mismatches or [f"{path.name} did not run:\n{printed.getvalue()}"]
    found.seconds = perf_counter() - clock
    return found


def _set_environment(env: dict[str, str]) -> None:
    os.environ.update(env)


def check_all(notebooks: list[Path]) -> list[Comparison]:
    """Run nbval on notebooks side by side, and report each as it ends."""
    comparisons: list[Comparison] = []
    # An empty folder for IPython keeps the reader's own settings away from the kernels.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        env = ENVIRONMENT | {"IPYTHONDIR": folder}
        pool = ProcessPoolExecutor(WORKERS, get_context("spawn"), _set_environment, (env,))
        try:
            # The later chapters take longest, so they go first, and the workers end together.
            for job in as_completed([pool.submit(_check, path) for path in reversed(notebooks)]):
                comparisons.append(found := job.result())
                label = f"nbval {found.path.stem} ({len(comparisons)} of {len(notebooks)})"
                verdict = "DIFFERS" if found.mismatches else "ok"
                report(label, verdict, found.seconds, found.mismatches)
        finally:
            pool.shutdown(cancel_futures=True)
    return sorted(comparisons, key=lambda each: each.path)
