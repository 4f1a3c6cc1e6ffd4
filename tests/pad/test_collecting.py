import json
import time

import pytest
from playwright.sync_api import expect

import strokegraph as sg
from tests.pad.driving import SEVEN, Hand, centre, draw, on_screen, places, refuse

pytestmark = pytest.mark.xdist_group("pad")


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
    finger = Hand(page, "touch")
    device = finger.session

    def touch(kind, *points):
        finger.touch(kind, *(on_screen(page, point) for point in points))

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


@pytest.mark.parametrize(("width", "height"), [(1366, 660), (740, 340), (320, 568)])
def test_the_status_and_the_surface_are_in_view_and_current(page, saved, width, height):
    page.set_viewport_size({"width": width, "height": height})
    before = places(page, "#save, #clear, #surface")
    page.click("#save")
    expect(page.locator("#status")).to_have_text("Draw it first.")
    for name in ("#status", "#surface", "#save", "#undo", "#writer"):
        expect(page.locator(name)).to_be_in_viewport(ratio=0.99)
    draw(page, SEVEN)
    expect(page.locator("#status")).to_be_empty()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.route("**/collect", refuse)
    page.click("#save")
    expect(page.locator("#status.error")).to_contain_text("does not answer")
    page.click("#clear")
    page.fill("#writer", "")
    expect(page.locator("#prompt")).to_have_text("Give a writer id.")
    assert places(page, "#save, #clear, #surface") == before


def test_a_sample_is_filed_under_the_prompt_on_the_screen_while_progress_fails(page, saved):
    page.route("**/progress", refuse)
    save(page, 1)
    page.select_option("#alphabet", "Latin upper case")
    expect(page.locator("#prompt bdi")).to_have_text("A")
    draw(page, SEVEN)
    page.unroute("**/progress")
    page.click("#save")
    expect(page.locator("#prompt bdi")).to_have_text("B")
    assert saved() == ["0", "A"]

    page.route("**/progress", refuse)
    page.fill("#writer", "another")
    draw(page, SEVEN)
    page.click("#save")
    expect(page.locator("#status.error")).to_contain_text("Nothing was saved")
    page.unroute("**/progress")
    expect(page.locator("#prompt bdi")).to_have_text("A")
    assert saved() == ["0", "A"]


def test_a_drawing_keeps_its_prompt_across_views_and_reloads(page, saved):
    page.route("**/collect", lambda route: (route.fetch(), route.abort()), times=1)
    draw(page, SEVEN)
    page.click("#save")
    expect(page.locator("#status.error")).to_contain_text("does not answer")
    page.click("#to-recognise")
    expect(page.locator("#ink path")).to_have_count(0)
    page.click("#to-collect")
    page.reload()
    expect(page.locator("#tally")).to_contain_text("1 of")
    expect(page.locator("#prompt bdi")).to_have_text("0")
    page.click("#save")
    expect(page.locator("#prompt bdi")).to_have_text("1")
    assert saved() == ["0"]


def test_each_tab_keeps_its_own_writer_and_alphabet(page, saved):
    other = page.context.new_page()
    other.goto(page.url)
    other.click("#to-collect")
    expect(other.locator("#prompt")).to_have_text("Give a writer id.")
    other.fill("#writer", "v")
    other.select_option("#alphabet", "Arabic")
    page.reload()
    expect(page.locator("#prompt bdi")).to_have_text("0")
    expect(page.locator("#writer")).to_have_value("w")


def test_take_back_works_after_an_outage(page, hand, saved):
    save(page, 2)
    expect(page.locator("#undo")).to_have_text("Take back the last 1")
    page.route("**/api/*", refuse)
    hand.press("#undo")
    expect(page.locator("#status.error")).to_contain_text("does not answer")
    page.unroute("**/api/*")
    hand.press("#undo")
    expect(page.locator("#status")).to_have_text("The last 1 was taken back.")
    assert saved() == ["0"]


def test_a_tap_straight_after_a_quick_stroke_acts(page, saved):
    finger, button = Hand(page, "touch"), centre(page, "#save")
    line = on_screen(page, [(60 + 40 * k, 60 + 40 * k) for k in range(8)])
    events = [("touchStart", line[0]), *(("touchMove", point) for point in line[1:])]
    events += [("touchEnd",), ("touchStart", button), ("touchEnd",)]
    start = time.time()
    for k, (kind, *points) in enumerate(events):  # stamped, so that the stroke is quick under load
        touches = [{"x": x, "y": y} for x, y in points]
        event = {"type": kind, "touchPoints": touches, "timestamp": start + 0.016 * k}
        finger.session.send("Input.dispatchTouchEvent", event)
    expect(page.locator("#status")).to_have_text("Saved.")
    assert saved() == ["0"]


def test_ink_follows_the_left_button_and_a_pen_gives_its_pressure_and_last_place(page, pad, saved):
    for y, act in [
        (50, page.mouse.down),
        (100, lambda: page.mouse.down(button="right")),
        (150, page.mouse.up),
        (250, page.mouse.down),
        (300, page.mouse.up),
        (350, lambda: page.mouse.up(button="right")),
    ]:
        page.mouse.move(*on_screen(page, (50, y)))
        act()
    session = page.context.new_cdp_session(page)
    pen = {"pointerType": "pen", "button": "left", "clickCount": 1}
    for kind, y, force in ("Pressed", 50, 0.25), ("Moved", 200, 0.75), ("Released", 300, 0):
        place = dict(zip("xy", on_screen(page, (200, y)), strict=True))
        state = {"type": f"mouse{kind}", "force": force, "buttons": int(force > 0)}
        session.send("Input.dispatchMouseEvent", pen | place | state)
    page.click("#save")
    expect(page.locator("#status")).to_have_text("Saved.")
    (ink,) = sg.load(pad[1]).inks
    ends = [y for trace in ink.strokes for y in trace[[0, -1], 1]]
    assert ends == pytest.approx([50, 150, 250, 300, 50, 300], abs=2)
    mouse, _, pressures = ink.channels_by_trace()["pressure"]
    assert (set(mouse), pressures) == ({None}, [0.25, 0.75, 0.75])


def test_an_impossible_number_of_samples_is_refused(page, saved):
    for count in ("1e30", "0", "2.5", ""):
        page.fill("#repeats", count)
        expect(page.locator("#prompt")).to_have_text("Ask for 1 to 100 samples of each.")
