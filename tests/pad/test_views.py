import json

import numpy as np
import pytest
from playwright.sync_api import expect
from starlette.testclient import TestClient

import strokegraph as sg
from strokegraph.graphmodels import StrokeGraph, load_graph
from strokegraph.pad import create_app
from tests.pad.driving import SEVEN, best, draw, on_screen

pytestmark = pytest.mark.xdist_group("views")

ROOF, DOOR = [(110, 190), (200, 90), (290, 190)], [(200, 250), (200, 318)]
WALLS = [(120, 200), (120, 320), (280, 320), (280, 200)]
CHAIN = StrokeGraph.recursive(4, 1, order=1)


def downloaded(page, button):
    with page.expect_download() as event:
        page.click(button)
    return event.value.path()


def settled(page):
    expect(page.locator("#graph")).to_have_attribute("aria-busy", "false")
    return page.locator("#measures tbody tr:first-child td").all_inner_texts()


def test_one_alphabet_answers_and_a_node_shows_its_parents(page):
    draw(page, SEVEN)
    expect(best(page, "digits-dbn")).to_have_text("7")
    expect(page.locator("article")).to_have_count(1)
    expect(page.locator("#none")).to_be_hidden()
    assert float(page.get_attribute("article progress", "value")) > 0.9
    assert "IP12.1" in page.locator("#overlay text").all_text_contents()
    cut = page.locator("#overlay .cut").nth(4)
    page.mouse.move(*on_screen(page, [float(cut.get_attribute(axis)) + 4 for axis in "xy"]))
    expect(page.locator("#detail")).to_contain_text("Given EP1, EP2, EP3, the model expected EP4")
    expect(page.locator("#pointed .arrow")).to_have_count(3)
    page.select_option("#group", "")
    expect(page.locator("article")).to_have_count(2)


def test_the_page_outlives_a_lost_first_answer(page):
    page.route("**/state", lambda route: route.abort(), times=1)
    page.reload()
    draw(page, SEVEN)
    expect(best(page, "digits-dbn")).to_have_text("7")


def test_one_drawing_under_two_names_forgets_neither(tmp_path):
    client = TestClient(create_app({}, tmp_path / "c"), "http://localhost")
    for label in ("dot", "period", "period"):
        found = client.post("/api/learn", json={"label": label, "strokes": [[[1, 1]]]}).json()
    assert [(s["label"], s["drawings"]) for s in found["symbols"]] == [("dot", 1), ("period", 1)]


def test_a_scribble_is_none_of_these(page):
    draw(page, [[(50 + 300 * (k % 2), 40 + 30 * k) for k in range(11)]])
    expect(page.locator("#none")).to_be_visible()
    page.click("#clear")
    expect(page.locator("#none")).to_be_hidden()


def test_a_graph_is_edited_judged_stepped_and_downloaded(page):
    page.click("#to-design")
    page.wait_for_selector(".node")
    page.select_option("#label", "2")
    first, *_ = settled(page)
    page.click("[data-node=EP0]")
    page.click("[data-node=EP2]")
    now, before, change = settled(page)
    assert before == first != now
    assert float(change.split()[0].replace("−", "-")) == pytest.approx(
        float(now) - float(before), abs=0.011
    )
    page.click("[data-node=EP4]")
    page.click("[data-node=EP1]")
    expect(page.locator("#status.error")).to_contain_text("goes against writing order")
    page.select_option("#parent", "EP0")
    page.select_option("#child", "IP1.1")
    page.press("#toggle", "Enter")
    edited = CHAIN.with_edge("EP0", "EP2").without_edge("EP0", "IP1.1")
    assert load_graph(downloaded(page, "#get-graph")) == edited
    page.reload()
    page.click("#to-design")
    expect(page.locator(".edge")).to_have_count(len(edited.edges))
    expect(page.locator("[data-edge='EP0 EP2']")).to_be_attached()

    page.check("[value=heading]")
    assert settled(page)[2] == "other variables"
    page.click("[value=pressure]")
    page.evaluate("document.querySelector('[value=pen]').click()")
    settled(page)
    expect(page.locator("#attributes :checked")).to_have_count(2)
    page.click("[value=pressure]")
    expect(page.locator("#status.error")).to_contain_text("pressure")
    expect(page.locator("[value=pressure]")).not_to_be_checked()
    objectives = []
    for iteration in (1, 2, 3):
        page.click("#step")
        expect(page.locator("#iterated")).to_contain_text(f"Iteration {iteration} ")
        objectives.append(float(page.inner_text("#iterated").split()[-1]))
    assert objectives[0] < objectives[1] < objectives[2]
    page.select_option("#strokes", "6")
    expect(page.locator(".node")).to_have_count(13)
    page.select_option("#source", "collected")
    expect(page.locator("#status.error")).to_contain_text("collect some first")
    expect(page.locator("#source")).to_have_value("bundled digits")


def test_a_design_is_judged_on_writers_that_it_never_saw(tmp_path):
    """Each writer has labels of their own for the two shapes, so only a leak could score."""
    shapes = sg.data.Augmentation(warp=0.03)([[ROOF], [WALLS]] * 20, 0)
    data = sg.Dataset(shapes, [*"ab" * 10, *"ba" * 10], [*"v" * 20, *"w" * 20])
    client = TestClient(create_app({}, tmp_path / "c", data=data), "http://localhost")
    found = client.post("/api/design", json={"source": "--data", "graph": CHAIN.to_state()}).json()
    assert found["right"] == [0] * 20
    assert np.isfinite(found["likelihoods"]).all()
    assert "other writers" in json.dumps(found["note"])


def test_symbols_are_taught_explained_corrected_and_downloaded(page):
    page.click("#to-teach")
    for name, ink in {"<b>": [ROOF, WALLS, DOOR], "7": SEVEN, "^": [ROOF]}.items():
        draw(page, ink)
        page.fill("#name", name)
        page.press("#name", "Enter")
        expect(page.locator("#status")).to_contain_text(f"Learned {name}")
    draw(page, [ROOF[::-1], WALLS, [(310, 100), (350, 120)]])
    expect(best(page, "your symbols")).to_have_text("<b>")
    remarks = ["Part 1 is reversed.", "Part 3 is missing.", "One trace is extra."]
    expect(page.locator("#parts li")).to_have_text(remarks)
    expect(page.locator("#overlay path:is(.part0, .part1, .missing, .extra)")).to_have_count(4)

    hut = [ROOF, [(110, 195), (290, 195)]]
    page.click("#clear")
    draw(page, hut)
    expect(best(page, "your symbols")).not_to_have_text("7")
    page.locator(".meant", has_text="7").click()
    expect(page.locator("#status")).to_contain_text("Adapted")
    draw(page, hut, shake=1)
    expect(best(page, "your symbols")).to_have_text("7")
    page.click("[aria-label='Forget ^']")
    expect(page.locator("#symbols li")).to_have_count(2)
    model = sg.load_model(downloaded(page, "#get-model"))
    assert model.predict([hut, [ROOF, WALLS, DOOR]]).tolist() == ["7", "<b>"]
    for label in ("7", "<b>"):  # the server outlives this test
        page.click(f"[aria-label='Forget {label}']")
        expect(page.locator("#status")).to_contain_text(f"Forgot {label}")
