import io
import json
import subprocess
import sys
import zipfile
from dataclasses import dataclass

import cloudpickle
import numpy as np
import pytest

import strokegraph as sg
from strokegraph.core import modelfile
from strokegraph.core.files import atomic_write


def zipped(path, model, version=1, **members):
    description = {"format": "strokegraph model", "version": version, "model": model}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", json.dumps(description))
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_unreadable_files_say_why(dbn, tmp_path):
    path = tmp_path / "m.sgm"
    dbn.save(path)
    for content, message in [(path.read_bytes()[:-100], "truncated"), (b"hello", "not a model")]:
        path.write_bytes(content)
        with pytest.raises(sg.InputError, match=message):
            sg.load_model(path)
    with pytest.raises(sg.InputError, match="version 99, newer"):
        sg.load_model(zipped(path, None, version=99))


def test_loading_runs_no_code(tmp_path):
    with pytest.raises(sg.InputError, match="does not know"):
        sg.load_model(zipped(tmp_path / "m", {"type": "builtins.print", "state": {}}))
    pickled = io.BytesIO()
    np.save(pickled, np.array([print], dtype=object))
    with pytest.raises(sg.InputError, match="allow_pickle=False"):
        sg.load_model(zipped(tmp_path / "m", {"array": "a"}, a=pickled.getvalue()))


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_a_failed_write_leaves_the_old_file(tmp_path, failure):
    (tmp_path / "m").write_text("old")
    with pytest.raises((KeyboardInterrupt, sg.InputError)), atomic_write(tmp_path / "m") as file:
        file.write(b"new")
        raise failure
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("m", "old")]


def test_a_scripts_class_saves_in_a_worker_that_never_ran_the_script(tmp_path):
    @sg.storable
    @dataclass(frozen=True)
    class Sent(sg.graphmodels.StudentT):
        pass

    code = "import sys, pickle; save, *given = pickle.load(sys.stdin.buffer); save(*given)"
    sent = cloudpickle.dumps((modelfile.save_model, Sent(3), tmp_path / "m"))
    subprocess.run([sys.executable, "-c", code], input=sent, check=True)
    assert modelfile.read_model(tmp_path / "m") == Sent(3)


def test_an_attribute_that_is_no_field_is_not_lost_in_silence(tmp_path):
    @sg.storable
    class Wider(sg.graphmodels.StudentT):
        def __init__(self, dof=4, width=1):
            super().__init__(dof)
            self.width = width

    with pytest.raises(sg.InputError, match="not fields"):
        modelfile.save_model(Wider(4, 9), tmp_path / "m")


def test_absurd_sizes_are_refused_before_they_are_allocated(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**30,)}
    )
    with pytest.raises(sg.InputError, match="damaged"):
        sg.load_model(zipped(tmp_path / "m", {"array": "a"}, a=header.getvalue()))
    state = sg.load_model("digits-tdnn").to_state()
    state["parameters"]["hidden"] = [10**12]  # which no machine could allocate
    with pytest.raises(sg.InputError, match="do not fit the network"):
        sg.neural.TDNN.from_state(state)
