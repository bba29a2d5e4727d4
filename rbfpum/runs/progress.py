"""What long runs share: progress, callbacks, warnings and Ctrl-C."""

import os
import sys
import warnings
from collections.abc import Callable, Generator
from dataclasses import replace
from threading import RLock
from typing import TextIO

from tqdm import tqdm

from ..base.linalg import SolveError, one_thread
from .records import ConvergenceWarning, Interrupted, Result, Step

# A loop yields the unfinished result after each step, and returns the final one.
Loop = Generator[Result, None, Result]


class _Bar(tqdm):
    """A bar that leaves the process as it found it.

    tqdm's own lock would fix multiprocessing's start method, and its monitor is a lasting thread.
    """

    monitor_interval = 0


_Bar.set_lock(RLock())


def _is_watched(stream: TextIO | None) -> bool:
    """Say whether a stream goes to a terminal or a notebook's cell, and not to a pipe or a file."""
    in_notebook = type(stream).__module__.startswith("ipykernel.")
    return in_notebook or (stream is not None and stream.isatty())


def progress_bar(progress: bool | None, total: int, label: str) -> tqdm:
    """Return a bar. With ``progress=None`` it shows only in a long run that someone may watch."""
    by_default = _is_watched(sys.stderr) and os.environ.get("RBFPUM_PROGRESS") != "0"
    wanted = by_default if progress is None else progress
    return _Bar(
        total=total,
        disable=not wanted,
        delay=0 if progress else 2,
        mininterval=0,
        leave=bool(progress),
        bar_format=label + " |{bar:20}| {elapsed}{postfix}",
    )


def run(
    loop: Loop, max_steps: int, progress: bool | None, callback: Callable[[Step], object] | None
) -> Result:
    """Drive a loop to its end, and warn if it did not converge."""
    result = None
    try:
        with progress_bar(progress, max_steps, "step {n} of at most {total}") as bar:
            while True:
                try:
                    with one_thread():
                        result = next(loop)
                except StopIteration as end:
                    final: Result = end.value
                    break
                except SolveError as error:
                    if result is None:
                        raise
                    final = replace(result, message=str(error))
                    break
                step = result.steps[-1]
                bar.set_postfix_str(
                    f"{len(step.nodes):,} nodes, indicator {step.indicator:.1e}", refresh=False
                )
                bar.update()
                if callback:
                    callback(step)
    except KeyboardInterrupt:
        if result is None:
            raise
        raise Interrupted(replace(result, message="interrupted")) from None
    if not final.converged:
        warnings.warn(f"not converged: {final.message}", ConvergenceWarning, stacklevel=3)
    return final
