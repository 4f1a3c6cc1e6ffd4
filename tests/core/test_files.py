import stat

from strokegraph.core.files import atomic_write


def test_the_draft_of_a_private_file_is_private(tmp_path):
    (path := tmp_path / "private").touch()
    path.chmod(0o640)
    with atomic_write(path) as file:
        (draft,) = set(tmp_path.iterdir()) - {path}
        assert stat.S_IMODE(draft.stat().st_mode) == 0o600
        file.write(b"new")
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (b"new", 0o640)
