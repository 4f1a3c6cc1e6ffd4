import runpy

import numba
import pytest

from strokegraph.core.compiling import njit
from strokegraph.core.errors import InputError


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
