"""The bundled digits have names on the command line."""

import strokegraph as sg


def test_the_names_work_as_data_unless_a_file_has_one(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("inspect", "digits-train", "--json")["samples"] == 7494
    cli("convert", "digits-test", "test.jsonl")
    assert list(sg.load("test.jsonl")) == list(sg.load_digits()[1])
    assert cli("show", "digits-test", "-o", "digits.png", "--json") == {"file": "digits.png"}
    (tmp_path / "digits-test").write_text('{"strokes": [[[0, 0]]]}')
    assert cli("inspect", "digits-test", "--json")["samples"] == 1
