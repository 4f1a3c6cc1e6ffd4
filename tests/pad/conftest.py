import pytest

from tests.pad.driving import running


@pytest.fixture(scope="module")
def pad(tmp_path_factory):
    """The address of a running pad, and its file of samples."""
    folder = tmp_path_factory.mktemp("pad")
    with running(folder, "digits-dbn", "latin-upper-dbn") as address:
        yield address, folder / "collected.jsonl"


@pytest.fixture
def page(browser, pad):
    """The loaded page, with nothing collected. It must raise no error and ask no other site."""
    address, file = pad
    file.write_text("")
    page, problems = browser.new_page(viewport={"width": 1366, "height": 660}), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: address[:-1] in request.url or problems.append(request.url))
    page.goto(address)
    page.wait_for_selector("#group option[value='']", state="attached")
    yield page
    page.close()
    assert not problems
