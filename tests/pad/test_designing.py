import json
import shlex

import numpy as np
import pytest
from playwright.sync_api import expect
from starlette.testclient import TestClient

import strokegraph as sg
from strokegraph.graphmodels import StrokeGraph, load_graph
from strokegraph.pad import create_app
from tests.pad.driving import (
    ROOF,
    WALLS,
    Hand,
    downloaded,
    places,
    refuse,
)

pytestmark = pytest.mark.xdist_group("pad")

CHAIN = StrokeGraph.recursive(4, 1, order=1)


def settled(page):
    expect(page.locator("#graph")).to_have_attribute("aria-busy", "false")
    return page.locator("#measures tbody tr:first-child td").all_inner_texts()


def test_a_stroke_is_marked_as_a_lift(page):
    page.click("#to-design")
    page.wait_for_selector(".node")
    settled(page)
    page.select_option("#stroke", "3")
    page.click("#lift")
    assert settled(page)[2] == "other variables"
    expect(page.locator("#graph .lift")).to_have_count(1)
    page.click("#toggle")
    settled(page)
    assert load_graph(downloaded(page, "#get-graph")) == CHAIN.with_lifts(3).with_edge("EP0", "EP4")
    page.select_option("#stroke", "2")
    page.click("#lift")
    expect(page.locator("#status.error")).to_contain_text("lies between two traces")
    page.select_option("#stroke", "3")
    expect(page.locator("#lift")).to_have_text("Unmark the lift")
    page.click("#lift")
    settled(page)
    assert load_graph(downloaded(page, "#get-graph")) == CHAIN.with_edge("EP0", "EP4")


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


def opened(page):
    page.click("#to-design")
    page.wait_for_selector(".node")
    settled(page)


def middle(page, edge):
    """Return the place on the screen of the middle of an edge."""
    return page.locator(f"[data-edge='{edge}'] path").evaluate(
        """path => {
            const half = path.getPointAtLength(path.getTotalLength() / 2);
            const { x, y } = half.matrixTransform(path.getScreenCTM());
            return [x, y];
        }"""
    )


def test_every_edit_can_be_undone_even_after_a_failed_reload(page):
    opened(page)
    page.click("#toggle")
    page.select_option("#strokes", "3")
    page.select_option("#depth", "0")
    expect(page.locator(".node")).to_have_count(4)
    page.route("**/design", refuse, times=1)
    page.reload()
    expect(page.locator("#status.error")).to_contain_text("does not answer")
    page.reload()
    expect(page.locator(".node")).to_have_count(4)
    page.dblclick("#revert")
    assert load_graph(downloaded(page, "#get-graph")) == CHAIN.with_edge("EP0", "EP4")
    page.click("#revert")
    expect(page.locator("#revert")).to_be_disabled()
    page.dblclick("#restore")
    expect(page.locator(".node")).to_have_count(7)


def test_the_middle_of_every_edge_means_that_edge(page):
    opened(page)
    page.select_option("#depth", "2")
    page.select_option("#label", "8")
    settled(page)
    edges = [each.get_attribute("data-edge") for each in page.locator(".edge").all()]
    assert len(edges) == len(StrokeGraph.recursive(4, 2, order=1).edges)
    for edge in edges:
        page.mouse.move(*middle(page, edge))
        expect(page.locator(".aimed")).to_have_attribute("data-edge", edge)


def test_a_finger_removes_the_edge_that_it_touches_in_a_small_graph(page):
    page.set_viewport_size({"width": 390, "height": 664})
    opened(page)
    finger = Hand(page, "touch")
    for parent, child in CHAIN.edges[:6]:
        finger.tap(*middle(page, f"{parent} {child}"))
        expect(page.locator("#status")).to_have_text(f"Removed the edge {parent} → {child}.")


def test_a_double_press_is_one_edit_and_the_edit_is_named(page, hand):
    opened(page)
    hand.tap(*middle(page, "EP1 EP2"), count=2)
    expect(page.locator("#status")).to_have_text("Removed the edge EP1 → EP2.")
    hand.press("#toggle", count=2)
    expect(page.locator("#status")).to_have_text("Added the edge EP0 → EP4.")
    page.dispatch_event("#toggle", "click", {"detail": 2})  # a second click after a quick fit
    hand.press("[data-node=EP0] .ring")
    expect(page.locator(".chosen")).to_have_attribute("data-node", "EP0")
    page.keyboard.press("Escape")
    hand.press("[data-node=EP3] .ring")
    expect(page.locator(".chosen")).to_have_attribute("data-node", "EP3")
    edited = CHAIN.without_edge("EP1", "EP2").with_edge("EP0", "EP4")
    assert load_graph(downloaded(page, "#get-graph")) == edited


def test_a_phone_shows_every_measure_and_no_button_moves(page):
    page.set_viewport_size({"width": 320, "height": 568})
    opened(page)
    before = places(page, "button")
    page.tap("#toggle")
    expect(page.locator("#toggle")).to_have_text("Remove edge")
    for name in ("#graph", "#measures"):
        expect(page.locator(name)).to_be_in_viewport(ratio=0.99)
    assert page.locator("#measures").evaluate("table => table.scrollWidth <= table.clientWidth")
    assert places(page, "button") == before
    page.locator("#step").scroll_into_view_if_needed()
    before = places(page, "button")
    page.tap("#step")
    expect(page.locator("#step")).to_have_text("Step")
    assert places(page, "button") == before


def test_the_command_that_is_shown_runs(cli, tmp_path, monkeypatch, digits):
    apps, folder = [], tmp_path / "downloads"
    monkeypatch.setattr(
        "uvicorn.Server.run",
        lambda server, sockets: (apps.append(server.config.app), sockets[0].close()),
    )
    monkeypatch.chdir(tmp_path)
    sg.save(digits[0][:40], "Ann's $ink.jsonl")
    with (tmp_path / "Ann's $ink.jsonl").open("a") as file:
        file.write('{"label": "1", "strokes": []}\n')
    cli("pad", "digits-dbn", "--data", "Ann's $ink.jsonl", "--skip-bad", "--y-down", "--port", 0)
    client = TestClient(apps[0], "http://localhost")

    def command(source, *attributes):
        body = {"source": source, "graph": CHAIN.to_state(), "attributes": attributes}
        return shlex.split(client.post("/api/design", json=body).json()["command"])

    assert command("bundled digits")[:3] == ["strokegraph", "train", "digits-train"]
    folder.mkdir()
    monkeypatch.chdir(folder)
    (folder / "graph.json").write_text(json.dumps(CHAIN.to_state()))
    for attributes in [], ["heading"]:
        cli(*command("--data", *attributes)[1:], "--set", "refinement=0")
        assert sg.load_model("graph.sgm").graph == CHAIN
