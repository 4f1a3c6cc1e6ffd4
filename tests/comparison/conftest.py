import numpy as np
import pytest

import strokegraph as sg


@pytest.fixture(scope="module")
def people(digits):
    """300 digits by 12 writers, of whom the first four are left-handed."""
    writers = np.arange(300) % 12
    hands = np.where(writers < 4, "left", "right")
    return sg.Dataset(digits[1].inks, digits[1].labels, writers, {"hand": hands})
