import base64

import pytest
from playwright.sync_api import expect
from starlette.testclient import TestClient

import strokegraph as sg
from strokegraph.pad import create_app
from tests.pad.driving import (
    DOOR,
    ROOF,
    SCRIBBLE,
    SEVEN,
    WALLS,
    best,
    downloaded,
    draw,
    places,
)

pytestmark = pytest.mark.xdist_group("pad")


def teach(page, symbols):
    page.click("#to-teach")
    for name, ink in symbols.items():
        draw(page, ink)
        page.fill("#name", name)
        page.press("#name", "Enter")
        expect(page.locator("#status")).to_contain_text(f"Learned {name}")


def counts(answer):
    return {symbol["label"]: symbol["drawings"] for symbol in answer.json()["symbols"]}


def test_one_drawing_under_two_names_forgets_neither(tmp_path):
    client = TestClient(create_app({}, tmp_path / "c"), "http://localhost")
    for label in ("dot", "period", "period"):
        found = client.post("/api/learn", json={"label": label, "strokes": [[[1, 1]]]}).json()
    assert [(s["label"], s["drawings"]) for s in found["symbols"]] == [("dot", 1), ("period", 1)]


def test_symbols_are_taught_explained_corrected_and_downloaded(page):
    teach(page, {"<b>": [ROOF, WALLS, DOOR], "7": SEVEN, "^": [ROOF]})
    draw(page, [ROOF[::-1], WALLS, [(310, 100), (350, 120)]])
    expect(page.locator("#verdict")).to_contain_text("<b>")
    remarks = ["Part 1 is reversed.", "Part 3 is missing.", "One trace is extra."]
    expect(page.locator("#parts li")).to_have_text(remarks)
    expect(page.locator("#overlay path:is(.part0, .part1, .missing, .extra)")).to_have_count(4)

    hut = [ROOF, [(110, 195), (290, 195)]]
    page.click("#clear")
    draw(page, hut)
    expect(page.locator("#verdict bdi").first).not_to_have_text("7")
    page.locator(".meant", has_text="7").click()
    expect(page.locator("#status")).to_contain_text("Adapted")
    draw(page, hut, shake=1)
    expect(best(page, "your symbols")).to_have_text("7")
    page.click("#clear")
    draw(page, SCRIBBLE)
    expect(page.locator("article .refused")).to_have_text("None of these")

    file = downloaded(page, "#get-model")
    assert sg.load_model(file).predict([hut, [ROOF, WALLS, DOOR]]).tolist() == ["7", "<b>"]
    page.click("[aria-label='Edit 7']")
    page.click("#forget")
    expect(page.locator(".meant")).to_have_text(["<b>", "^"])
    with page.expect_file_chooser() as chooser:
        page.click("#put-model")
    chooser.value.set_files(file)
    expect(page.locator("#symbols .minor")).to_have_text(["Edit (1)", "Edit (1)", "Edit (2)"])


def test_mistakes_are_corrected_and_undone_on_a_phone_with_still_controls(page, hand):
    page.set_viewport_size({"width": 320, "height": 568})
    teach(page, {"rooff": [ROOF], "cup": [WALLS]})
    before = places(page, "button")
    hand.draw([[(120, 200), (200, 70), (300, 210)]])
    expect(page.locator("#verdict")).to_contain_text("rooff")
    for name in ("#surface", "#answers", "#symbols"):
        expect(page.locator(name)).to_be_in_viewport(ratio=0.99)
    assert places(page, "button") == before
    hand.press("#meant-1")  # the wrong card
    expect(page.locator("#status")).to_have_text("Adapted to this way of writing cup.")
    expect(page.locator("#meant-1")).to_be_focused()
    assert places(page, "button") == before

    hand.press("[aria-label='Edit cup']")
    expect(page.locator("#drawings svg")).to_have_count(2)
    hand.press("[aria-label='Remove drawing 2']", count=2)
    expect(page.locator("#drawings svg")).to_have_count(1)
    hand.press("#forget")
    expect(page.locator("#status")).to_have_text("Forgot cup.")
    hand.press("[aria-label='Edit rooff']")
    page.fill("#new-name", "roof")
    hand.press("#rename")
    expect(page.locator("#status")).to_have_text("Renamed rooff to roof.")
    hand.press("#close-editor")
    expect(page.locator(".meant")).to_have_text(["roof"])
    for _ in range(3):
        hand.press("#unteach")
    expect(page.locator("#symbols li")).to_have_text(["rooffEdit (1)", "cupEdit (2)"])
    hand.press("#reteach")
    expect(page.locator("#symbols li")).to_have_text(["rooffEdit (1)", "cupEdit (1)"])


def test_symbols_survive_a_restart_and_stay_out_of_the_collected_samples(tmp_path):
    def restarted():
        return TestClient(create_app({}, tmp_path / "c.jsonl"), "http://localhost")

    client = restarted()
    client.post("/api/collect", json={"writer": "w", "label": "7", "strokes": SEVEN})
    for label, stroke in ("roof", ROOF), ("007", WALLS):
        client.post("/api/learn", json={"label": label, "strokes": [stroke]})
    client = restarted()
    found = client.post("/api/recognize", json={"strokes": [WALLS], "models": ["your symbols"]})
    assert found.json()["answers"][0]["candidates"][0][0] == "007"
    adapted = client.post("/api/learn", json={"label": "roof", "strokes": [ROOF, DOOR]})
    assert counts(adapted) == {"roof": 2, "007": 1}
    assert counts(client.post("/api/rename", json={"label": "007", "name": "roof"})) == {"roof": 3}
    assert sg.load(tmp_path).labels == ["7"]


def test_a_change_that_cannot_be_saved_is_not_made(tmp_path, monkeypatch):
    client = TestClient(create_app({}, tmp_path / "c.jsonl"), "http://localhost")
    client.post("/api/learn", json={"label": "roof", "strokes": [ROOF]})

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert "No space left" in client.post("/api/forget", json={"label": "roof"}).json()["error"]
    assert counts(client.post("/api/symbols", json={})) == {"roof": 1}


def test_only_a_model_of_parts_is_loaded(tmp_path):
    client = TestClient(create_app({}, tmp_path / "c.jsonl"), "http://localhost")
    sg.SVM().save(tmp_path / "svm.sgm")
    for content, cause in [
        (base64.b64encode(b"my notes"), "m.sgm: the file is not a model file"),
        (base64.b64encode((tmp_path / "svm.sgm").read_bytes()), "m.sgm does not hold a trained"),
        (b"?", "content must be"),
    ]:
        answer = client.post("/api/upload", json={"name": "m.sgm", "content": content.decode()})
        assert answer.json()["error"].startswith(cause)
