"""Build, verify and test the book. The first use installs the pinned packages into .venv."""

import argparse
import hashlib
import importlib.util
import io
import json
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


def site_packages() -> Path | None:
    """Return the folder where .venv's Python looks for packages, unless either of them is gone.

    An upgrade leaves .venv with a link to no Python, or to one that looks in another folder.
    """
    ask = "import json, sysconfig; print(json.dumps(sysconfig.get_path('purelib')))"
    try:
        answer = subprocess.check_output([PYTHON, "-I", "-c", ask], stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return None
    folder = Path(json.loads(answer))
    return folder if folder.is_dir() else None


def _packages(folder: Path) -> set[str]:
    return {path.name.partition("-")[0] for path in folder.glob("*.dist-info")}


def _new_environment() -> Path:
    """Make .venv afresh, and return the folder for its packages."""
    if not importlib.util.find_spec("ensurepip"):
        sys.exit("This Python cannot make environments. On Debian or Ubuntu, install python3-venv.")
    if VENV.exists():
        print(f"{VENV} no longer works, as happens when Python is upgraded. Making it again.")
    venv.create(VENV, clear=True, symlinks=os.name != "nt")
    return site_packages() or sys.exit(f"The Python of the new {VENV} does not start.")


def install() -> bool:
    """Make .venv match requirements.txt. Return whether there was anything to do."""
    clock = perf_counter()
    inputs = b"".join((ROOT / name).read_bytes() for name in ("requirements.txt", "pyproject.toml"))
    wanted = hashlib.sha256(inputs + bytes(ROOT)).hexdigest()
    folder = site_packages() or _new_environment()
    # The record of the last install has that digest, and the names of the packages that it left.
    record = folder / "rbfpum-installed.txt"
    if record.exists():
        digest, _, names = record.read_text().partition("\n")
        if digest == wanted and set(names.split()) <= _packages(folder):
            return False
    print(f"Installing the pinned packages into {VENV}", flush=True)
    packages = ["install", "-q", "-r", "requirements.txt", "-e", "."]

    def succeeds(*arguments: str) -> bool:
        return subprocess.call([str(PYTHON), "-m", *arguments], cwd=ROOT) == 0

    if "pip" not in _packages(folder):
        subprocess.call([PYTHON, "-m", "ensurepip", "--default-pip"], stdout=subprocess.DEVNULL)
    # uv is many times faster, but does not read pip's settings for proxies and mirrors.
    fast = succeeds("pip", "install", "-q", "uv")
    fast = fast and succeeds("uv", "pip", *packages, "--python", str(PYTHON))
    if not (fast or succeeds("pip", *packages)):
        sys.exit("The packages could not be installed; see the messages above.")
    record.write_text("\n".join([wanted, *sorted(_packages(folder))]))
    print(f"{perf_counter() - clock:6.1f} s  install: ok", flush=True)
    return True


def _wait_for(*arguments: str) -> int:
    """Run .venv's Python. Ctrl-C reaches it too, and it alone decides when to stop."""
    with subprocess.Popen([str(PYTHON), *arguments]) as process:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return process.returncode


def main() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Reports quote the notebooks, whose Greek letters an encoding such as cp1252 lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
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
    changed = install()
    # Use this environment's Python as the kernel, whatever kernels the user has registered.
    os.environ["JUPYTER_PATH"] = str(VENV / "share" / "jupyter")
    if known.command == "lab":
        return _wait_for("-m", "jupyterlab", "--notebook-dir", str(ROOT / "notebooks"), *for_lab)
    if changed or Path(sys.prefix).resolve() != VENV.resolve():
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
