import pytest

import strokegraph as sg


@pytest.fixture
def opened(tmp_path):
    """Write some content to a file, and load it."""

    def run(content, name="file", **options):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return sg.load(tmp_path / name, **options)

    return run
