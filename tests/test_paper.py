import json
import subprocess
import sys
from dataclasses import replace

import pytest

import rbfpum as rp
from rbfpum.cli import main


def test_all_four_rows_are_in_range(rows):
    assert [(row.problem, row.start) for row in rows] == list(rp.paper.PUBLISHED)
    assert [row.misses() for row in rows] == [[]] * 4
    assert all(row.result.converged for row in rows)


def test_three_rows_match_the_paper_and_the_last_does_not(rows):
    assert [row.departures() for row in rows] == [
        [],
        [],
        [],
        ["n_total", "mae", "rmse", "condition"],
    ]


def test_to_match_is_to_be_within_a_unit_of_the_last_digit():
    row = rp.paper.PUBLISHED["u2", "grid"]
    assert replace(row, mae=1.589e-4, condition=4.031e8).departures() == []
    moved = replace(row, n_total=1412, mae=1.591e-4, rmse=float("nan"), condition=4.029e8)
    assert moved.departures() == ["n_total", "mae", "rmse", "condition"]


@pytest.mark.parametrize("name", ["n_total", "mae", "rmse", "condition"])
@pytest.mark.parametrize("factor", [0.8, 1.2, float("nan")])
def test_a_wrong_value_is_out_of_range(name, factor):
    for row in rp.paper.PUBLISHED.values():
        assert replace(row, **{name: getattr(row, name) * factor}).misses() == [name]


def test_json_output_and_figure(rows, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(rp.paper, "reproduce", lambda: rows)
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", "--json"]) == 0
    assert [rp.paper.Row(**row) for row in json.loads(capsys.readouterr().out)] == rows
    assert (tmp_path / "figure1.png").read_bytes().startswith(b"\x89PNG")


def test_the_module_runs_as_a_program():
    printed = subprocess.check_output([sys.executable, "-m", "rbfpum", "--version"], text=True)
    assert rp.__version__ in printed


def test_exit_status_tells_a_missed_row_from_an_unwritable_figure(
    rows, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(rp.paper, "reproduce", lambda: [replace(rows[0], mae=1.0), *rows[1:]])
    assert main(["reproduce", "--figure", str(tmp_path / "f.svg")]) == 1
    out, err = capsys.readouterr()
    assert out.count("OUT OF RANGE") == 1 and out.count("in range") == 3
    assert out.count("matches the paper") == out.count("differs from the paper") == 2
    assert "u1, grid start: out of range: mae" in err
    assert main(["reproduce", "--figure", str(tmp_path / "missing" / "f.png")]) == 2


@pytest.mark.parametrize(("flag", "text"), [("--help", "reproduce"), ("--version", rp.__version__)])
def test_help_and_version(flag, text, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([flag])
    assert text in capsys.readouterr().out


def test_import_loads_neither_matplotlib_nor_sympy():
    code = "import sys, rbfpum; print({'matplotlib', 'sympy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
