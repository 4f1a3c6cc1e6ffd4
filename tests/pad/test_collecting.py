import json

import pytest
from playwright.sync_api import expect

import strokegraph as sg
from tests.pad.driving import SEVEN, draw, on_screen

pytestmark = pytest.mark.xdist_group("collecting")


@pytest.fixture
def saved(page, pad):
    """Opens Collect; gives a function that reads the labels in the file."""
    page.click("#to-collect")
    page.fill("#writer", "w")
    expect(page.locator("#prompt bdi")).to_be_visible()
    return lambda: [json.loads(line)["label"] for line in pad[1].read_text().splitlines()]


def save(page, count):
    for done in range(1, count + 1):
        draw(page, SEVEN, shake=done)
        page.click("#save")
        expect(page.locator("#tally")).to_contain_text(f"{done} of")


def test_collect_opens_on_digits(page, saved):
    expect(page.locator("#alphabet")).to_have_value("digits")
    expect(page.locator("#tally")).to_contain_text("0 of 30")
    expect(page.locator("#prompt bdi")).to_have_text("0")


def test_undo_removes_only_the_sample_that_it_names(page, pad, saved):
    save(page, 3)
    page.select_option("#alphabet", "Arabic")
    expect(page.locator("#tally")).to_contain_text("0 of 84")
    expect(page.locator("#undo")).to_be_disabled()
    page.select_option("#alphabet", "digits")
    expect(page.locator("#undo")).to_have_text("Take back the last 2")
    page.click("#undo")
    expect(page.locator("#undo")).to_have_text("Take back the last 1")
    page.dispatch_event("#undo", "click", {"detail": 2})  # the second half of a double click
    pad[1].write_text(pad[1].read_text().replace('"label":"0"', '"label":"9"'))  # of equal size
    page.click("#undo")
    expect(page.locator("#undo")).to_have_text("Take back the last 9")
    assert saved() == ["9"]
    pad[1].write_text(pad[1].read_text().replace('"label":"9"', '"label":"8"'))
    page.click("#undo")
    expect(page.locator("#status")).to_contain_text("nothing was removed")
    assert saved() == ["8"]


def test_a_save_whose_answer_was_lost_is_kept_once(page, pad, saved):
    page.route("**/collect", lambda route: (route.fetch(), route.abort()), times=1)
    draw(page, SEVEN)
    page.click("#save")
    expect(page.locator("#status.error")).to_contain_text("does not answer")
    draw(page, [[(150, 200), (280, 200)]])  # a crossbar, before the second attempt
    page.click("#to-collect")
    page.click("#save")
    expect(page.locator("#status:not(.error)")).to_have_text("Saved.")
    assert saved() == ["0"]
    assert len(sg.load(pad[1]).inks[0].strokes) == 2


def test_the_same_tap_may_be_saved_again(page, saved):
    for done in (1, 2):
        page.click("#surface")
        page.click("#save")
        expect(page.locator("#tally")).to_contain_text(f"{done} of")
    assert saved() == ["0", "1"]


def test_ink_drawn_during_a_slow_save_is_kept(page, pad, saved):
    held = []
    page.route("**/collect", lambda route: held.append(route))
    draw(page, SEVEN)
    page.click("#save")
    draw(page, [[(50, 50), (50, 300)]])
    held[0].continue_()
    expect(page.locator("#status")).to_have_text("Saved.")
    expect(page.locator("#ink path")).to_have_count(1)
    assert page.get_attribute("#ink path", "d").startswith(("M49", "M50"))
    assert len(sg.load(pad[1]).inks[0].strokes) == 1


def test_the_pen_wins_over_a_palm_and_a_cancelled_stroke_is_dropped(page, pad, saved):
    device = page.context.new_cdp_session(page)

    def touch(kind, *places):
        points = [{"x": x, "y": y} for place in places for x, y in on_screen(page, [place])]
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    def pen(kind, place):
        ((x, y),) = on_screen(page, [place])
        event = {"type": kind, "x": x, "y": y, "pointerType": "pen", "button": "left"}
        device.send("Input.dispatchMouseEvent", event | {"clickCount": 1})

    touch("touchStart", (20, 20))
    expect(page.locator("#ink path")).to_have_count(1)
    touch("touchCancel")
    expect(page.locator("#ink path")).to_have_count(0)
    touch("touchStart", (380, 380))
    for kind, y in ("mousePressed", 50), ("mouseMoved", 300), ("mouseReleased", 300):
        pen(kind, (100, y))
    touch("touchEnd")
    touch("touchStart", (370, 370))
    touch("touchEnd")
    page.click("#save")
    expect(page.locator("#status")).to_have_text("Saved.")
    (trace,) = sg.load(pad[1]).inks[0].strokes
    assert trace[[0, -1]].ravel() == pytest.approx([100, 50, 100, 300], abs=2)


@pytest.mark.parametrize(("width", "height"), [(1366, 660), (740, 340), (360, 640)])
def test_the_status_and_the_surface_are_in_view_and_current(page, saved, width, height):
    page.set_viewport_size({"width": width, "height": height})
    page.click("#save")
    expect(page.locator("#status")).to_have_text("Draw it first.")
    for name in ("#status", "#surface", "#save"):
        expect(page.locator(name)).to_be_in_viewport(ratio=0.99)
    draw(page, SEVEN)
    expect(page.locator("#status")).to_be_empty()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
