"""The code in the manual runs, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import strokegraph as sg

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_a_page(page, cli, digits, tmp_path, monkeypatch):
    text, variables = page.read_text("utf-8"), {"__name__": "manual"}
    for target in re.findall(r"\]\((?!https:)([^)#]+)[^)]*\)", text):
        assert (page.parent / target).exists()

    monkeypatch.chdir(tmp_path)
    sg.save(digits[0], "train.jsonl")
    sg.save(digits[1], "test.jsonl")
    for kind, name, code in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.M | re.S):
        if kind == "python":
            exec(code, variables)
        elif kind == "json":
            Path(name).write_text(code)
            assert name.endswith(".json") or len(sg.load(name))
        elif kind == "toml":
            Path(name).write_text(code, "utf-8")
        elif kind == "sh":  # the lines that install are run by .ci/run
            for line in re.findall(r"^strokegraph (.*)", code, re.M):
                cli(*shlex.split(line, comments=True))


def test_the_citation_names_this_version():
    assert f"\nversion: {sg.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
