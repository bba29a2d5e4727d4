"""Build, verify and test the book. The first use installs the pinned packages into .venv."""

import argparse
import hashlib
import importlib.util
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path
from time import perf_counter

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

COMMANDS = {
    "build": "execute the notebooks and build the book in _build/html",
    "verify": "run notebooks with nbval, and compare with their stored outputs and the paper",
    "test": "run ruff, mypy, nbval and pytest; build the book, and read it in a browser",
    "lab": "open the notebooks in JupyterLab, which gets any further options",
    "refresh": "execute notebooks and store their outputs in notebooks/",
    "rerun": "execute one notebook with other parameters, into _build/rerun",
    "portability": "execute notebooks on another OpenBLAS kernel, and compare their outputs",
    "pdf": "build _build/rbfpum.pdf from the stored outputs (needs LaTeX)",
}


def install() -> None:
    """Make .venv match requirements.txt, unless it already does."""
    inputs = b"".join((ROOT / name).read_bytes() for name in ("requirements.txt", "pyproject.toml"))
    wanted, stamp = hashlib.sha256(inputs + bytes(ROOT)).hexdigest(), VENV / "installed.sha256"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    if not importlib.util.find_spec("ensurepip"):
        sys.exit("This Python cannot make environments. On Debian or Ubuntu, install python3-venv.")
    clock = perf_counter()
    print(f"Installing the pinned packages into {VENV}", flush=True)
    venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    packages = ["install", "-q", "-r", "requirements.txt", "-e", "."]

    def succeeds(*arguments: str) -> bool:
        return subprocess.call([str(PYTHON), "-m", *arguments], cwd=ROOT) == 0

    # uv is many times faster, but does not read pip's settings for proxies and mirrors.
    fast = succeeds("pip", "install", "-q", "uv")
    fast = fast and succeeds("uv", "pip", *packages, "--python", str(PYTHON))
    if not (fast or succeeds("pip", *packages)):
        sys.exit("The packages could not be installed; see the messages above.")
    stamp.write_text(wanted)
    print(f"{perf_counter() - clock:6.1f} s  install: ok", flush=True)


def _wait_for(*arguments: str) -> int:
    """Run .venv's Python. Ctrl-C reaches it too, and it alone decides when to stop."""
    with subprocess.Popen([str(PYTHON), *arguments]) as process:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return process.returncode


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    parsers = {name: commands.add_parser(name, help=text) for name, text in COMMANDS.items()}
    for name in ("build", "test"):
        parsers[name].add_argument(
            "--repository",
            default=os.environ.get("RBFPUM_REPOSITORY"),
            metavar="https://github.com/OWNER/NAME",
            help="add Source, Colab and Binder buttons; default: $RBFPUM_REPOSITORY",
        )
    for name in ("verify", "refresh", "portability"):
        parsers[name].add_argument("names", nargs="*", help="parts of file names; default: all")
    parsers["rerun"].add_argument("name", help="part of a file name, such as table1")
    parsers["rerun"].add_argument("settings", nargs="*", metavar="NAME=VALUE")
    known, for_lab = parser.parse_known_args()
    options = vars(known if known.command == "lab" else parser.parse_args())
    if sys.hexversion < 0x030B0000:
        sys.exit("This needs Python 3.11 or later.")
    # uv installs no bytecode. Unless it is kept from first use, every kernel compiles SciPy anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    install()
    # Use this environment's Python as the kernel, whatever kernels the user has registered.
    os.environ["JUPYTER_PATH"] = str(VENV / "share" / "jupyter")
    if known.command == "lab":
        return _wait_for("-m", "jupyterlab", "--notebook-dir", str(ROOT / "notebooks"), *for_lab)
    if Path(sys.prefix).resolve() != VENV.resolve():
        return _wait_for(__file__, *sys.argv[1:])

    sys.path[0] = str(ROOT)  # in place of book/, which is a package
    from book import tasks

    clock, command = perf_counter(), options.pop("command")
    try:
        getattr(tasks, command)(**options)
    except tasks.TaskError as error:
        sys.exit(f"FAILED: {error}")
    print(f"Passed: {command}, in {perf_counter() - clock:.0f} s.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
