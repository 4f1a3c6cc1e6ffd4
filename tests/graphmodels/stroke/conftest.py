import numpy as np
import pytest


@pytest.fixture(scope="session")
def few(digits):
    """Training and test inks of three digits."""
    return tuple(
        part[np.isin(part.labels, ["2", "4", "7"])][:n]
        for part, n in zip(digits, (90, 30), strict=True)
    )
