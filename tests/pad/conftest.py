import pytest

from tests.pad.driving import Hand, running


@pytest.fixture(scope="session")
def pad(tmp_path_factory):
    """The address of a running pad, and its file of samples."""
    folder = tmp_path_factory.mktemp("pad")
    with running(folder, "digits-dbn", "latin-upper-dbn") as address:
        yield address, folder / "collected.jsonl"


@pytest.fixture(params=["mouse", "touch"])
def hand(request, page):
    return Hand(page, request.param)


@pytest.fixture
def page(browser, pad):
    """The loaded page, with nothing collected or taught. It may raise no error and ask no site."""
    address, file = pad
    file.write_text("")
    file.with_name(".collected.jsonl.symbols").unlink(missing_ok=True)
    context = browser.new_context(viewport={"width": 1366, "height": 660}, has_touch=True)
    page, problems = context.new_page(), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: address[:-1] in request.url or problems.append(request.url))
    page.goto(address)
    page.wait_for_selector("#group option[value='']", state="attached")
    yield page
    context.close()
    assert not problems
