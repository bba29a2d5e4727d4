"""make.py mends its environment, and reports in any encoding."""

import io
import os
import shutil
import sys
from pathlib import Path

import pytest

from book import make


@pytest.fixture
def installs(tmp_path, monkeypatch):
    """A real .venv, into which the installers put only a package's record. Lists their calls."""
    for name in ("requirements.txt", "pyproject.toml"):
        (tmp_path / name).write_text("")
    monkeypatch.setattr(make, "PYTHON", tmp_path / make.PYTHON.relative_to(make.ROOT))
    monkeypatch.setattr(make, "ROOT", tmp_path)
    monkeypatch.setattr(make, "VENV", tmp_path / ".venv")
    calls = []

    def call(command, **options):
        calls.append(command)
        (make.site_packages() / "numpy-2.0.dist-info").mkdir(exist_ok=True)
        return 0

    monkeypatch.setattr(make.subprocess, "call", call)
    assert make.install()
    calls.clear()
    return calls


def lose_the_python(packages):
    make.PYTHON.unlink()
    make.PYTHON.symlink_to("/no/such/python3.10")


def leave_the_packages_to_an_older_python(packages):
    packages.parent.rename(packages.parent.with_name("python3.10"))


def upgrade_without_the_packages(packages):
    leave_the_packages_to_an_older_python(packages)
    packages.mkdir(parents=True)


def lose_a_package(packages):
    shutil.rmtree(packages / "numpy-2.0.dist-info")


@pytest.mark.skipif(os.name == "nt", reason="there .venv has no links, and one folder of packages")
@pytest.mark.parametrize(
    "damage",
    [
        lose_the_python,
        leave_the_packages_to_an_older_python,
        upgrade_without_the_packages,
        lose_a_package,
    ],
)
def test_a_damaged_environment_is_mended(installs, damage):
    packages = make.site_packages()
    damage(packages)
    assert make.install() and "requirements.txt" in installs[-1]
    assert make.PYTHON.exists() and (packages / "numpy-2.0.dist-info").exists()
    assert not make.install()


def test_a_sound_environment_keeps_the_users_own_packages(installs):
    own = make.site_packages() / "ngsolve-6.2.dist-info"
    own.mkdir()
    assert not make.install() and installs == []
    (make.ROOT / "requirements.txt").write_text("numpy==2.1")
    assert make.install() and own.exists()


def test_a_mismatch_is_reported_in_an_encoding_that_has_no_greek(monkeypatch):
    tasks = pytest.importorskip("book.tasks", reason="needs the book extra")
    differs = tasks.outputs.Comparison(Path("a.ipynb"), mismatches=["stored output: ε = 3"])

    def check_all(notebooks):
        tasks.nbval_runs.report("nbval", "DIFFERS", 0, differs.mismatches)
        raise tasks.TaskError("they differ")

    monkeypatch.setattr(tasks.nbval_runs, "check_all", check_all)
    monkeypatch.setattr(make, "install", lambda: False)
    monkeypatch.setattr(make, "VENV", Path(sys.prefix))
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "argv", ["make.py", "verify"])
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit, match="FAILED: they differ"):
        make.main()
    assert rb"stored output: \u03b5 = 3" in sys.stdout.buffer.getvalue()
