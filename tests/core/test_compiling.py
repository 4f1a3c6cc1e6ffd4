import json
import os
import runpy
import subprocess
import sys
import time

import numba
import numpy as np
import pytest

import strokegraph as sg
from strokegraph.core import progress
from strokegraph.core.compiling import POLICY, linear, njit
from strokegraph.core.errors import InputError
from strokegraph.graphmodels import LineModel


def test_a_function_compiles_where_no_cache_can_be_kept():
    unplaced = eval("lambda x: x + 1")  # it has no folder, as if all were read-only
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(unplaced)
    assert njit(cache=True)(unplaced)(1) == 2


@pytest.mark.parametrize("damage", ["empty", "unwritable"])
def test_a_damaged_cache_is_named(tmp_path, monkeypatch, damage):
    (tmp_path / "kernel.py").write_text("def twice(x):\n    return 2 * x\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    twice = runpy.run_path(str(tmp_path / "kernel.py"))["twice"]
    twice.__module__ = __name__
    assert njit(cache=True)(twice)(2) == 4
    for file in (tmp_path / "cache").rglob("*.nbi"):
        file.write_bytes(b"")
        if damage == "unwritable":
            file.unlink()
            file.mkdir()
    with pytest.raises(InputError, match=f"{tmp_path / 'cache'}.*NUMBA_CACHE_DIR"):
        njit(cache=True)(twice)(2)


def test_small_calls_are_interpreted_until_they_have_cost_as_much_as_compiling(monkeypatch):
    monkeypatch.setenv(POLICY, "auto")
    total = njit(cache=True, steps=linear)(eval("lambda x: x.sum()"))
    compiled = []
    for _ in range(3):
        assert total(np.ones(30_000)) == 30_000
        compiled.append(bool(total._dispatcher.signatures))
    assert compiled == [False, False, True]


@pytest.mark.parametrize(
    "command", [["recognize", "digits-dbn"], ["read", "--model", "digits-dbn"]]
)
def test_one_ink_is_read_without_numba_or_pandas_and_with_the_same_answer(cli, tmp_path, command):
    text = "3" if command[0] == "recognize" else "37"
    inks = LineModel.of(sg.load_model("digits-dbn")).sample(text, seed=0)
    sg.save(sg.Dataset(inks), path := tmp_path / "one.jsonl")
    run = [sys.executable, "-X", "importtime", "-m", "strokegraph", *command, path, "--json"]
    done = subprocess.run(run, env=os.environ | {POLICY: ""}, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported and not imported & {"numba", "pandas", "scipy.stats"}
    (plain,), (compiled,) = json.loads(done.stdout), cli(*command, path, "--json")
    for own, other in zip(plain["candidates"], compiled["candidates"], strict=True):
        assert own.pop("probability") == pytest.approx(other.pop("probability"), rel=1e-3)
        assert own == other


def test_a_long_step_shows_itself_only_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    for is_terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda answer=is_terminal: answer)
        with progress.doing("compiling"):
            time.sleep(0.5)
        assert ("compiling [" in capsys.readouterr().err) == is_terminal
