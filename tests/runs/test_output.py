import os
import struct
import sys
from itertools import product

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
from matplotlib.colors import to_rgba_array

import rbfpum as rp
from rbfpum.runs.export import replacing

DOMAINS = {
    1: rp.Box(0, 1),
    2: rp.Box([0, 0], [1, 1]) - rp.Ball([0.5, 0.5], 0.25),
    3: rp.Box([0] * 3, [1] * 3),
}
INSIDE = {dim: rp.halton_nodes(1000, domain) for dim, domain in DOMAINS.items()}


@pytest.fixture(
    scope="module", params=[(d, s) for d in DOMAINS for s in ("amrs", "solve")], ids=str
)
def result(request):
    dim, solver = request.param
    problem = rp.Poisson.from_exact("sin(2*x)", DOMAINS[dim])
    return rp.amrs(problem, tau_max=0.1) if solver == "amrs" else rp.solve(problem, 1e-3)


def test_csv_keeps_every_digit(result, tmp_path):
    result.export(tmp_path / "a result.CSV")
    table = np.genfromtxt(tmp_path / "a result.CSV", delimiter=",", names=True)
    assert table.dtype.names == (*"xyz"[: result.nodes.shape[1]], "u")
    np.testing.assert_array_equal(table["x"], result.nodes[:, 0])
    np.testing.assert_array_equal(table["u"], result.solution(result.nodes))


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_paraview_cells_fill_the_domain_and_not_its_hole(result, tmp_path, suffix):
    path, dim = tmp_path / f"u{suffix}", result.nodes.shape[1]
    result.export(path)
    mesh = meshio.read(path)
    np.testing.assert_array_equal(mesh.points[:, :dim], result.nodes)
    np.testing.assert_array_equal(mesh.point_data["u"].ravel(), result.solution(result.nodes))
    corners = mesh.points[mesh.cells[0].data, :dim]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / [1, 2, 6][dim - 1]
    assert volumes.min() > 1e-12
    assert volumes.sum() == pytest.approx(1 - (dim == 2) * np.pi / 16, rel=0.01)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_vtk_itself_reads_and_integrates(result, tmp_path, suffix):
    vtk = pytest.importorskip("vtk", reason="VTK is large, so only .ci/newest installs it")
    path, dim = tmp_path / f"u{suffix}", result.nodes.shape[1]
    result.export(path)
    reader = (vtk.vtkXMLUnstructuredGridReader if suffix == ".vtu" else vtk.vtkDataSetReader)()
    reader.SetFileName(str(path))
    integrator = vtk.vtkIntegrateAttributes()
    integrator.SetInputConnection(reader.GetOutputPort())
    integrator.Update()
    integrals = integrator.GetOutput()
    size = integrals.GetCellData().GetArray(["Length", "Area", "Volume"][dim - 1]).GetValue(0)
    assert size == pytest.approx(1 - (dim == 2) * np.pi / 16, rel=0.01 if dim == 2 else 1e-9)
    total = integrals.GetPointData().GetArray("u").GetValue(0)
    assert total == pytest.approx(size * result.solution(INSIDE[dim]).mean(), rel=0.02)


def test_cells_keep_to_their_own_bank_and_material(tmp_path):
    bent = [
        [0, 0],
        [1, 0],
        [1, 0.5],
        [0.5, 0.45],
        [0.3, 0.2],
        [0.5, 0.45],
        [1, 0.5],
        [1, 1],
        [0, 1],
    ]
    a, g = rp.Piecewise([(rp.Box([-1, 0.7], [2, 2]), 3)], 1), rp.Dirichlet("y", ["bottom", "top"])
    result = rp.solve(rp.Elliptic(0, [g, rp.Neumann(0)], rp.Polygon(bent), a=a), 1e-2)
    result.export(tmp_path / "u.vtu")
    mesh = meshio.read(tmp_path / "u.vtu")
    np.testing.assert_array_equal(mesh.points[: len(result.nodes), :2], result.nodes)
    corners, u = mesh.points[mesh.cells[0].data, :2], mesh.point_data["u"][mesh.cells[0].data]
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).sum() / 2 == pytest.approx(1, abs=1e-9)
    assert abs(u.mean(axis=1).ravel() - result.solution(corners.mean(axis=1))).max() < 0.01
    assert not np.any((corners[..., 1] < 0.7 - 1e-9).any(1) & (corners[..., 1] > 0.7 + 1e-9).any(1))


def test_interfaces_contours_and_flux_lines():
    a = rp.Piecewise([(rp.Box([0.5, -1], [2, 2]), 3)], default=1)
    g = [rp.Dirichlet("x", ["left", "right"]), rp.Neumann(0)]
    result = rp.solve(rp.Elliptic(0, g, a=a))
    ax = rp.plots.solution(result)
    np.testing.assert_allclose(np.vstack(ax.collections[-1].get_segments())[:, 0], 0.5)
    assert rp.plots.contours(result, ax, levels=[0.3]) is ax
    np.testing.assert_allclose(ax.collections[-1].get_paths()[0].vertices[:, 0], 0.2, atol=1e-6)
    for line in rp.plots.flux_lines(result).collections[-1].get_segments():
        assert line[-1, 0] <= line[0, 0] and np.ptp(line[:, 1]) < 1e-6  # from hot to cold
    with pytest.raises(ValueError, match="two dimensions"):
        rp.plots.contours(rp.solve(rp.Poisson(1, 0, rp.Box(0, 1))))
    plt.close("all")


def test_a_failed_export_leaves_the_old_file(rows, tmp_path, monkeypatch):
    def disk_fills(path, *_, **__):
        path.write_text("x,")
        raise OSError("no space left")

    path, result = tmp_path / "u.csv", rows[0].result
    path.write_text("old")
    monkeypatch.setattr(np, "savetxt", disk_fills)
    with pytest.raises(OSError, match="no space"):
        result.export(path)
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(ImportError, match="pip install meshio"):
        result.export(tmp_path / "u.vtu")
    with pytest.raises(ValueError, match=r"\.csv, \.vtu"):
        result.export(tmp_path / "u.xlsx")
    with pytest.raises(FileNotFoundError, match="create it first"):
        result.export(tmp_path / "missing" / "u.csv")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["solution", "nodes", "patches", "convergence"])
def test_each_plot_draws_on_the_given_axes(result, name):
    solid = name == "nodes" and result.nodes.shape[1] == 3
    ax = plt.figure().add_subplot(projection="3d" if solid else None)
    plot = getattr(rp.plots, name)
    assert plot(result, ax=ax) is ax
    if result.nodes.shape[1] < 3 or name != "solution":  # a slice in space is slow to draw twice
        assert plot(result) is not ax
    assert ax.get_xlabel() and ax.get_ylabel() and (ax.lines or ax.collections)
    ax.figure.canvas.draw()
    plt.close("all")


@pytest.fixture(scope="module", params=[1, 2])
def small(request):
    return rp.solve(
        rp.Poisson.from_exact("x", rp.Box([0] * request.param, [1] * request.param)), 0.1
    )


@pytest.mark.parametrize(
    ("small", "name"),
    [*product([1, 2], ["solution", "nodes", "patches"]), (2, "contours"), (2, "flux_lines")],
    indirect=["small"],
)
@pytest.mark.filterwarnings("ignore:Rasterization of.*ContourSet")  # matplotlib 3.8 cannot
def test_matplotlibs_short_names_replace_our_defaults(small, name):
    for style in ({"lw": 3, "c": "red"}, {"linewidths": 3, "color": "red"}):
        ax = getattr(rp.plots, name)(small, rasterized=name != "solution", **style)
        drawn = [*ax.lines, *ax.collections][-1]
        colour = drawn.get_color() if ax.lines else drawn.get_edgecolor()
        assert np.all(np.equal(drawn.get_linewidth(), 3))
        assert np.all(to_rgba_array(colour)[:, :3] == [1, 0, 0])
        assert drawn.get_rasterized() == (name != "solution")
    plt.close("all")


def test_nodes_take_values_for_a_colour_map(small):
    dots = rp.plots.nodes(small, c=small.nodes[:, 0]).collections[-1]
    np.testing.assert_array_equal(dots.get_array(), dots.get_offsets()[:, 0])
    plt.close("all")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_export_keeps_the_permissions_of_the_file_that_it_replaces(small, tmp_path, mode):
    path = tmp_path / "u.csv"
    path.touch()
    path.chmod(mode)
    small.export(path)
    assert path.stat().st_mode & 0o777 == mode and path.read_text().startswith("x,")


def access_list(*users):
    """An ACL as Linux stores it: these users may read and write, as the owner may, and no other."""
    nobody = 0xFFFFFFFF
    owner, group, mask, others = (1, 6, nobody), (4, 0, nobody), (16, 6, nobody), (32, 0, nobody)
    entries = [owner, *((2, 6, user) for user in users), group, mask, others]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has such lists")
def test_export_keeps_a_files_own_acl_and_a_new_file_takes_its_folders(small, tmp_path):
    shared, plain, new = (tmp_path / f"{name}.csv" for name in ("shared", "plain", "new"))
    shared.touch()
    plain.touch()
    try:
        os.setxattr(shared, "system.posix_acl_access", access_list(1234))
        os.setxattr(tmp_path, "system.posix_acl_default", access_list(5678))
    except OSError:
        pytest.skip("this file system has no access control lists")
    for path in (shared, plain, new):
        small.export(path)
    assert os.getxattr(shared, "system.posix_acl_access") == access_list(1234)
    assert os.getxattr(new, "system.posix_acl_access") == access_list(5678)
    assert "system.posix_acl_access" not in os.listxattr(plain)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_the_scratch_file_is_beside_its_target_and_private_if_it_replaces_one(tmp_path):
    path, ordinary = tmp_path / "u.csv", tmp_path / "ordinary"
    ordinary.touch()
    for mode in (ordinary.stat().st_mode & 0o777, 0o600):
        with replacing(path) as scratch:
            assert scratch.parent == tmp_path and scratch.stat().st_mode & 0o777 == mode
    assert sorted(tmp_path.iterdir()) == [ordinary, path]


def test_a_result_displays_briefly(result):
    for text in (repr(result), result._repr_html_()):
        assert f"{len(result.nodes):,}" in text and "converged" in text and len(text) < 700
        assert ("error estimate" in text) == (result.error_estimate is not None)
