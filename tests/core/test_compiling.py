import numba
import pytest

from strokegraph.core.compiling import njit


def test_a_function_compiles_where_no_cache_can_be_kept():
    unplaced = eval("lambda x: x + 1")  # it has no folder, as if all were read-only
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(unplaced)
    assert njit(cache=True)(unplaced)(1) == 2
