import pytest
from playwright.sync_api import expect
from starlette.testclient import TestClient

import strokegraph as sg
from strokegraph.pad import create_app
from tests.pad.driving import SCRIBBLE, SEVEN, Hand, best, draw, on_screen, places

pytestmark = pytest.mark.xdist_group("pad")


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


def test_a_scribble_is_none_of_these(page):
    draw(page, SCRIBBLE)
    expect(page.locator("#none")).to_be_visible()
    expect(page.locator("#none")).to_contain_text("below 2%")
    expect(page.locator("article .refused")).to_have_text("None of these")
    expect(page.locator("article li")).to_have_count(0)
    page.click("#clear")
    expect(page.locator("#none")).to_be_hidden()


@pytest.mark.parametrize(("typicality", "refused"), [(0.019, True), (0.021, False)])
def test_a_model_without_typicality_is_refused_with_its_alphabet(
    tmp_path, monkeypatch, digits, dbn, typicality, refused
):
    monkeypatch.setattr("strokegraph.pad.reading.typicality_of", lambda model, inks: [typicality])
    inks, labels = digits[0].inks[:60], digits[0].labels[:60]
    other = sg.SVM().fit(inks, [f"not {label}" for label in labels])
    models = {"dbn": dbn, "same classes": sg.SVM().fit(inks, labels), "other classes": other}
    client = TestClient(create_app(models, tmp_path / "c"), "http://localhost")
    found = client.post("/api/recognize", json={"strokes": SEVEN}).json()
    assert [answer["refused"] for answer in found["answers"]] == [refused, refused, False]


def test_a_tap_on_a_node_explains_it_and_a_stroke_from_it_is_ink(page, hand):
    expect(page.locator("#invitation")).to_be_visible()
    hand.draw(SEVEN)
    expect(best(page, "digits-dbn")).to_be_visible()
    expect(page.locator("#invitation")).to_be_hidden()
    cut = page.locator("#overlay .cut").nth(7)
    place = [float(cut.get_attribute(axis)) + 4 for axis in "xy"]
    hand.tap(*on_screen(page, place))
    expect(page.locator("#detail")).to_contain_text("the model expected EP7")
    expect(page.locator("#ink path")).to_have_count(1)
    hand.draw([[place, (330, 200), (350, 200)]])
    expect(page.locator("#ink path")).to_have_count(2)
    hand.tap(*on_screen(page, (40, 360)))
    expect(page.locator("#ink path")).to_have_count(3)


def test_old_answers_and_samples_do_not_outlast_their_question(page):
    draw(page, SEVEN)
    expect(best(page, "digits-dbn")).to_have_text("7")
    page.click("#sample")
    expect(page.locator("#samples svg")).to_have_count(6)
    page.select_option("#class", "3")
    expect(page.locator("#samples svg")).to_have_count(0)
    page.click("#sample")
    expect(page.locator("#samples svg")).to_have_count(6)
    held = []
    page.route("**/recognize", lambda route: held.append(route))
    with page.expect_request("**/recognize"):
        draw(page, [[(40, 40), (40, 300)]])
    expect(page.locator("article li, #samples svg, #overlay *")).to_have_count(0)
    held[0].abort()
    expect(page.locator("#status.error")).to_contain_text("does not answer")
    expect(page.locator("article li")).to_have_count(0)


def test_a_reload_keeps_the_view_and_the_alphabet(page):
    page.select_option("#group", "latin-upper-dbn")
    page.click("#to-collect")
    page.reload()
    expect(page.locator("#save")).to_be_visible()
    page.click("#to-recognise")
    expect(page.locator("article")).to_have_attribute("data-model", "latin-upper-dbn")


@pytest.mark.parametrize(("width", "height"), [(320, 568), (390, 664)])
def test_a_phone_shows_the_ink_with_its_answer_and_samples(page, width, height):
    page.set_viewport_size({"width": width, "height": height})
    before = places(page, "button")
    Hand(page, "touch").draw(SEVEN)
    expect(best(page, "digits-dbn")).to_be_visible()
    page.tap("#sample")
    expect(page.locator("#samples svg")).to_have_count(6)
    for name in ("#surface", "#clear", "#answers", "#remarks", "#samples"):
        expect(page.locator(name)).to_be_in_viewport(ratio=0.99)
    assert places(page, "button") == before
