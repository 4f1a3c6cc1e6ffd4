import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import strokegraph as sg
from strokegraph.cli import main


def quick_compilation():
    """XLA's flags for tiny networks, which take longer to compile well than to run."""
    plain = "--xla_backend_optimization_level=0"
    quicker = f"{plain} --xla_cpu_use_fusion_emitters=false"
    # XLA aborts on a flag that its version does not know.
    command = [sys.executable, "-c", "import jax; jax.devices()"]
    trial = subprocess.run(command, env=os.environ | {"XLA_FLAGS": quicker}, capture_output=True)
    return plain if trial.returncode else quicker


def digest_of_kernels():
    """A key for the cache, because Numba misses an edit to a kernel's helper in another file."""
    sources = (path.read_bytes() for path in sorted(Path(sg.__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(each for each in sources if b"njit" in each)).hexdigest()[:16]


# A background job inherits an ignored SIGINT, with which the tests of Ctrl-C would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

if "XLA_FLAGS" not in os.environ:
    os.environ["XLA_FLAGS"] = quick_compilation()

CACHE = Path(__file__).parents[1] / ".test_cache"
for name, value in {
    "NUMBA_CACHE_DIR": CACHE / "numba" / digest_of_kernels(),
    "JAX_COMPILATION_CACHE_DIR": CACHE / "jax",
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": 0,
    "STROKEGRAPH_COMPILE": "always",  # or the last digits would depend on the order of the tests
    "OMP_WAIT_POLICY": "passive",  # a thread that spins takes its core from the other worker
    "OPENBLAS_THREAD_TIMEOUT": 4,
}.items():
    os.environ.setdefault(name, str(value))

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """Leave out the models that a contract test is not for, which must not count as passes."""

    def applies(item):
        mark = item.get_closest_marker("ways")
        return mark is None or item.callspec.params["way"] in mark.args[0]

    items[:] = filter(applies, items)


@pytest.fixture(scope="session")
def digits():
    train, test = sg.load_digits()
    return train[:600], test[:300]


@pytest.fixture(scope="session")
def dbn(digits):
    return sg.make_model("dbn", refinement=3).fit(digits[0].inks, digits[0].labels)


@pytest.fixture(scope="session")
def corpora():
    if "STROKEGRAPH_DATA" not in os.environ:
        pytest.skip("the real corpora are absent; STROKEGRAPH_DATA names their folder")
    return Path(os.environ["STROKEGRAPH_DATA"])


@pytest.fixture
def panels(monkeypatch):
    """For each panel of each figure saved: the share of its pixels that its contents colour."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    shares, savefig = [], Figure.savefig

    def pixels(figure):
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.array(canvas.buffer_rgba())[::-1]

    def measured(figure, *arguments, **options):
        savefig(figure, *arguments, **options)
        figure.set_layout_engine("none")
        full = pixels(figure)
        for ax in figure.axes:
            for artist in (*ax.lines, *ax.patches, *ax.collections, *ax.images):
                artist.set_visible(False)
        changed = (full != pixels(figure)).any(axis=2)
        for left, bottom, right, top in (ax.bbox.extents.astype(int) for ax in figure.axes):
            shares.append(changed[bottom:top, left:right].mean())

    monkeypatch.setattr(Figure, "savefig", measured)
    return shares


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command; with --json and success, give the parsed output, and otherwise the text."""

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        if status:
            return err
        return json.loads(out) if "--json" in arguments else out

    return run
