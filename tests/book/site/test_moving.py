"""The figures with sliders: what Chromium draws is read back, and compared with the module."""

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.spatial.distance import cdist

import rbfpum as rp

PAGES = {
    "shape": "14_accuracy",
    "overlap": "02_partition_of_unity",
    "row": "03_collocation",
    "indicator": "04_indicators",
    "loop": "05_refinement",
    "tolerances": "11_sensitivity",
}
U1 = rp.paper.problem("u1")

#: The pixels of one mark, and the pixel and the printed value of each tick on its axes.
READ = """(group) => {
    const numbers = (e, names) => names.map((name) => +e.getAttribute(name));
    const circles = [...group.querySelectorAll("circle")].map((e) => numbers(e, ["cx", "cy"]));
    const path = group.querySelector("path")?.getAttribute("d") ?? "";
    const corners = path.split(/[ML]/).slice(1).map((pair) => pair.split(",").map(Number));
    const ticks = (axis) => [...group.closest(".panel").querySelectorAll(`text.${axis}`)]
        .map((e) => [+e.getAttribute(axis), +e.textContent]);
    return [[...circles, ...corners], ticks("x"), ticks("y")];
}"""


@pytest.fixture
def figure(page, visit):
    def show(name, *places):
        visit(f"notebooks/{PAGES[name]}")
        found = page.locator(f".moving#{name}")
        for slider, place in zip(found.locator("input").all(), places):
            slider.fill(str(place))
        return found

    return show


def drawn(figure, label, log=""):
    """The x and y of a mark, as a reader would take them off the axes."""
    pixels, *ticks = figure.locator(f'g[data-label="{label}"]').evaluate(READ)
    for name, along, marked in zip("xy", np.transpose(pixels), ticks):
        places, values = np.transpose(marked)
        found = np.polyval(np.polyfit(places, np.log(values) if name in log else values, 1), along)
        yield np.exp(found) if name in log else found


def setting(figure):
    return [slider.get_attribute("aria-valuetext") for slider in figure.locator("input").all()]


def close(found, expected, atol=1e-6):
    return np.allclose(found, expected, rtol=1e-3, atol=atol)


def test_shape(figure):
    shown = figure("shape", 8, 1)
    assert setting(shown) == ["3", "gaussian"]
    kernel, nodes = rp.KERNELS["gaussian"], np.linspace(0, 1, 9)[:, None]
    A = kernel.value(cdist(nodes, nodes), 3)
    x, y = drawn(shown, "fit")
    c = np.linalg.solve(A, np.exp(2 * nodes) * np.cos(3 * nodes))[:, 0]
    fit = kernel.value(cdist(x[:, None], nodes), 3) @ c
    error = abs(fit - np.exp(2 * x) * np.cos(3 * x)).max()
    assert close(y, fit, atol=2e-3)
    assert close(list(drawn(shown, "this setting", "xy")), [[np.linalg.cond(A)], [error]], 1e-4)


def test_overlap(figure):
    shown = figure("overlap", 7)
    x = np.linspace(0, 1, 601)[:, None]
    weights = rp.Cover(np.linspace(0, 1, 4)[:, None], float(*setting(shown))).weights(x)
    assert close(list(drawn(shown, "w₃")), [x[:, 0], weights.value.toarray()[:, 2]])
    _, bend = drawn(shown, "|w₂″|", "y")
    assert close(bend, abs(weights.laplacian.toarray()[:, 1]), atol=0.6)  # the axis starts at 1


def test_row(figure):
    shown = figure("row", 5)
    state = rp.collocate(U1, rp.halton_nodes(400), cover=10)
    by_x = np.argsort(state.nodes[:, 0], kind="stable")
    row = state.matrix.toarray()[by_x[int(*setting(shown))], by_x]
    assert close(list(drawn(shown, "positive")), state.nodes[by_x][row > 0].T)
    assert close(list(drawn(shown, "negative")), state.nodes[by_x][row < 0].T)
    assert close(next(drawn(shown, "this row")), np.flatnonzero(row))


def test_indicator(figure):
    shown = figure("indicator", 2)
    hill = rp.Poisson.from_exact("exp(-150*(x - 0.65)^2)", rp.Box(0, 1))
    state = rp.collocate(hill, rp.grid_nodes(int(*setting(shown)), hill.domain), cover=6)
    ticks = np.sort(state.nodes, axis=0)
    x = (ticks[1:] + ticks[:-1]) / 2
    for k in range(2):
        _, e = drawn(shown.locator(".panel").nth(k), "indicator", "y")
        assert close(e, rp.local_indicator(state, x), atol=1e-9)
    _, error = drawn(shown, "whole error", "y")
    assert close(error, abs(state.solution(x) - hill.exact(x)), atol=1e-9)


def test_loop(figure):
    shown, steps = figure("loop", 5), rp.amrs(U1).steps
    step = steps[int(*setting(shown)) - 1]
    assert close(list(drawn(shown, "nodes")), step.nodes.T)
    assert close(list(drawn(shown, "to add")), step.added.T)
    _, errors = drawn(shown, "error", "y")
    assert close(errors, [rp.mae(each.solution, U1.exact) for each in steps], atol=0)
    expect(shown.locator(".reading")).to_contain_text(f"remove {len(step.removed)}.")


def test_tolerances(figure):
    shown = figure("tolerances", 1, 2)
    high, fraction = map(float, setting(shown))
    run = rp.amrs(U1, tau_max=high, tau_min=fraction * high)
    assert close(list(drawn(shown, "nodes")), run.nodes.T)
    expected = [[len(run.nodes)], [rp.mae(run.solution, U1.exact)]]
    assert close(list(drawn(shown, "this run", "y")), expected, atol=0)


@pytest.mark.parametrize("page", ["phone"], indirect=True)
@pytest.mark.parametrize("name", PAGES)
def test_keys_and_touch_move_the_figure(page, figure, name):
    shown = figure(name)
    slider, pictures, address = shown.locator("input").first, set(), page.url
    for move in (
        lambda: None,
        lambda: slider.press("ArrowRight"),
        lambda: slider.tap(position={"x": 3, "y": 20}),
    ):
        move()
        pictures.add(shown.locator(".panels").inner_html())
    assert len(pictures) == 3 and page.url == address and slider.input_value() == "0"


def test_a_slider_lets_other_keys_through(page, figure):
    shown = figure("tolerances")
    first, second = shown.locator("input").all()
    cancelled = """(slider, keys) => keys.filter((key) => !slider.dispatchEvent(
        new KeyboardEvent("keydown", { key, bubbles: true, cancelable: true })))"""
    assert first.evaluate(cancelled, ["Tab", " ", "F5", "f", "Home", "ArrowLeft"]) == []
    first.press("Tab")
    expect(shown.get_by_text("Play")).to_be_focused()
    page.keyboard.press("Tab")
    expect(second).to_be_focused()


def test_play_runs_to_the_end(page, figure):
    shown = figure("loop", 6)
    shown.get_by_text("Play").click()
    expect(shown.locator("input")).to_have_value(shown.locator("input").get_attribute("max"))
    expect(shown.get_by_text("Play")).to_be_visible()
