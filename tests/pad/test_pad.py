import json
import subprocess
import sys
import threading

import pytest
from anyio.from_thread import start_blocking_portal
from playwright.sync_api import expect
from starlette.testclient import TestClient

import strokegraph as sg
from strokegraph.pad import create_app
from tests.pad.driving import SEVEN, best, draw, running

SAMPLE = {"writer": "w", "label": "a", "strokes": [[[0, 0, 0], [1, 1, 9]]]}


def test_a_digit_is_read_by_mouse_and_by_keyboard_at_phone_width(browser, tmp_path):
    plain_text = "import mimetypes; mimetypes.add_type('text/plain', '.js')"  # as Windows may
    with running(tmp_path, "digits", before=plain_text) as address:
        page, requests = browser.new_page(viewport={"width": 360, "height": 740}), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        expect(page.locator("article")).to_have_count(2)
        draw(page, SEVEN)
        for model in ("digits-dbn", "digits-tdnn"):
            expect(best(page, model)).to_have_text("7")
        expect(page.locator("#overlay .cut")).to_have_count(13)
        assert page.locator("#overlay .worst").count() > 0
        page.click("#sample")
        expect(page.locator("#samples svg")).to_have_count(6)

        page.focus("#surface")
        for key in ["Escape", " ", *["ArrowDown"] * 9, " "]:
            page.keyboard.press(key)
        expect(best(page, "digits-tdnn")).to_have_text("1")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert all(url.startswith(address) for url in requests)


def test_a_new_symbol_is_collected_across_a_killed_server_taught_and_read(browser, tmp_path):
    symbols = {
        "<b>": [[(300, 80), (80, 200), (300, 320)]],
        "ⵣ": [[(200, 60), (200, 340)], [(90, 200), (310, 200)]],
    }

    def collect(address, steps):
        page = browser.new_page()
        page.goto(address)
        expect(page.locator("article")).to_have_count(1)
        page.click("#to-collect")
        page.select_option("#alphabet", label="your own")
        page.fill("#own", " ".join(symbols))
        page.fill("#repeats", "2")
        page.fill("#writer", "=w")
        for step in steps:
            label = list(symbols)[step % 2]
            expect(page.locator("#tally")).to_contain_text(f"{step} of 4")
            expect(page.locator("#prompt bdi")).to_have_text(label)
            draw(page, symbols[label], shake=step + 1)
            page.click("#save")
            expect(page.locator("#tally")).to_contain_text(f"{step + 1} of 4")
        return page

    with running(tmp_path, "digits-dbn") as address:
        page = collect(address, [0, 1, 2])
        page.click("#undo")
        expect(page.locator("#tally")).to_contain_text("2 of 4")
    with running(tmp_path, "digits-dbn") as address:
        page = collect(address, [2, 3])
        page.click("#teach")
        expect(page.locator("#status")).to_contain_text("2 classes from 4 samples")
        draw(page, symbols["<b>"], shake=9)
        expect(best(page, "taught")).to_have_text("<b>")
    data = sg.load(tmp_path / "collected.jsonl")
    assert (data.labels, set(data.writers)) == ([*symbols] * 2, {"=w"})
    assert all(ink.times[-1] > 0 for ink in data.inks)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"json": SAMPLE}, 200),
        ({"json": SAMPLE, "headers": {"Origin": "http://localhost:1"}}, 403),
        ({"json": SAMPLE, "headers": {"Host": "other.example"}}, 403),
        ({"content": json.dumps(SAMPLE), "headers": {"Content-Type": "text/plain"}}, 415),
        ({"json": SAMPLE | {"padding": "x" * 600_000}}, 413),
        ({"content": iter([b" " * 600_000]), "headers": {"Content-Type": "application/json"}}, 413),
        ({"json": SAMPLE | {"strokes": []}}, 400),
        ({"json": SAMPLE | {"writer": 7}}, 400),
        ({"json": []}, 400),
    ],
)
def test_only_good_requests_from_the_page_are_kept(tmp_path, options, status):
    client = TestClient(create_app({}, tmp_path / "c.jsonl"), "http://localhost")
    assert client.post("/api/collect", **options).status_code == status
    assert (tmp_path / "c.jsonl").exists() == (status == 200)


def test_a_torn_line_is_set_aside_and_a_foreign_file_is_left_alone(tmp_path):
    path = tmp_path / "c.jsonl"
    path.write_text(json.dumps(SAMPLE) + '\n{"label":"b","wri')
    with pytest.warns(sg.DataWarning, match="cut short"):
        TestClient(create_app({}, path), "http://localhost").post("/api/collect", json=SAMPLE)
    assert sg.load(path).labels == ["a", "a"]
    assert (tmp_path / "c.jsonl.torn").read_text() == '{"label":"b","wri\n'
    path.write_text("my notes")
    with pytest.raises(sg.InputError, match="line 1"):
        create_app({}, path)
    assert path.read_text() == "my notes"


def test_a_full_disk_is_named_and_leaves_the_file_whole(tmp_path, monkeypatch):
    path = tmp_path / "c.jsonl"
    client = TestClient(create_app({}, path), "http://localhost")
    client.post("/api/collect", json=SAMPLE)
    before = path.read_bytes()

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    for route in ("collect", "undo"):
        assert "No space left" in client.post(f"/api/{route}", json=SAMPLE).json()["error"]
        assert path.read_bytes() == before
    assert client.post("/api/progress", json=SAMPLE).json() == [["a", 1]]
    path.write_bytes(before + b'{"label":"b","wri')
    assert "No space left" in client.post("/api/progress", json=SAMPLE).json()["error"]


def test_a_client_that_leaves_during_a_request_is_no_error(tmp_path):
    messages = [{"type": "http.request", "body": b"{", "more_body": True}]
    headers = {b"host": b"localhost", b"content-type": b"application/json", b"content-length": b"9"}
    scope = {
        "type": "http",
        "method": "POST",
        "path": "/api/collect",
        "headers": [*headers.items()],
    }
    sent = []

    async def receive():
        return messages.pop() if messages else {"type": "http.disconnect"}

    async def send(message):
        sent.append(message)

    with start_blocking_portal() as portal:
        portal.call(create_app({}, tmp_path / "c.jsonl"), scope, receive, send)
    assert sent[0]["status"] == 400


def test_the_routes_answer_while_a_model_loads_and_the_old_ones_wait_for_it(tmp_path, dbn):
    allowed = threading.Event()
    app = create_app({"slow": lambda: allowed.wait() and dbn}, tmp_path / "c.jsonl")
    client = TestClient(app, "http://localhost")
    assert client.post("/api/state", json={"wait": False}).json()["loading"] == ["slow"]
    assert client.post("/api/collect", json=SAMPLE).json() == [["a", 1]]
    threading.Timer(0.2, allowed.set).start()
    found = client.post("/api/recognize", json={"strokes": SEVEN}).json()
    assert found["answers"][0]["candidates"] == [list(c) for c in dbn.candidates([SEVEN])[0]]
    assert found["explanation"]["nodes"][4]["cost"] == -dbn.explain(SEVEN).nodes[4].log_density
    assert client.post("/api/state", json={}).json()["models"][0]["labels"] == list("0123456789")
    assert client.post("/api/undo", json={"writer": "w"}).json() == []


def test_what_cannot_work_is_found_at_the_start(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sg.save(sg.Dataset([SEVEN]), "bare.jsonl")
    sg.SVM().save("unfitted.sgm")
    assert "no labels" in cli("pad", "--data", "bare.jsonl", status=2)
    assert "not a model file" in cli("pad", "bare.jsonl", status=2)
    command = [sys.executable, "-m", "strokegraph", "pad", "unfitted.sgm", "--port", "0"]
    late = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (late.returncode, "has not been trained" in late.stderr) == (2, True)

    def read_only(**_):  # which permissions cannot make a folder, for root
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", read_only)
    assert "cannot be saved there" in cli("pad", "--collect", "c.jsonl", status=2)
