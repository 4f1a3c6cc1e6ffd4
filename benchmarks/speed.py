"""Speed: from a cold start, in the pad, in a lexicon, and with the size of data and of graphs."""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path
from shutil import which
from typing import Any
from unittest.mock import patch

import numpy as np

import strokegraph as sg
from benchmarks.common import FIGURES, apart, load_task, publish, run_parts
from benchmarks.timing import alone, peak_gigabytes, timed, timed_on

COMMAND = [sys.executable, "-m", "strokegraph"]
FIRST_USE = """
import sys, strokegraph as sg
digits = sg.load_digits()[0][:100]
sg.make_model(sys.argv[1]).fit(digits.inks, digits.labels).predict(digits.inks)
"""


def first(_: Path) -> None:
    """The README's first command, and the same with no limit on epochs, each with empty caches."""
    rows = []
    for options in ("--set epochs=5 ", ""):
        command = f"compare {options}--report report.html"
        output, seconds = _cold([*COMMAND, *command.split(), "--json"])
        scores = (f"{100 * each['accuracy']:.1f}" for each in json.loads(output)["models"])
        rows.append([f"`strokegraph {command}`", f"{seconds:.0f}", ", ".join(scores)])
    header = ["from a cold start", "s", "`dbn`, `tdnn`, `nn-hmm`, %"]
    publish("first command", header, rows, timed_on())


def _cold(command: list[str]) -> tuple[bytes, float]:
    """A command's output and time, with empty caches."""
    with tempfile.TemporaryDirectory() as folder:
        caches = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], folder)
        return timed(partial(subprocess.check_output, command, cwd=folder, env=os.environ | caches))


def start(data: Path) -> None:
    ink = load_task(data, "pendigits")[1][:1]
    with tempfile.TemporaryDirectory() as folder:
        sg.save(ink, Path(folder, "one.jsonl"))
        rows = []
        for command in ("--help", "recognize digits-dbn one.jsonl"):
            run = partial(
                subprocess.run,
                COMMAND + command.split(),
                cwd=folder,
                check=True,
                capture_output=True,
            )
            rows.append([f"`strokegraph {command}`, a fresh process", f"{timed(run, 4)[1]:.2f} s"])
        rows += _pad_times(folder)
    for name in ("dbn", "parts"):
        seconds = _cold([sys.executable, "-c", FIRST_USE, name])[1]
        rows.append([f"`{name}` fits and reads 100 digits, from a cold start", f"{seconds:.0f} s"])
    publish("start-up", ["", "time"], rows, timed_on())


def _pad_times(folder: str) -> list[list[str]]:
    """It also takes the manual's pictures of the pad."""
    from playwright.sync_api import sync_playwright

    command, began = [*COMMAND, "pad", "--port", "0"], time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            with alone():
                address = server.stdout.readline().split()[-1]
                rows = [["The pad, to its address", f"{time.perf_counter() - began:.1f} s"]]
            with sync_playwright() as p:
                browser = p.chromium.launch(executable_path=which("chromium"))
                page = browser.new_page(viewport={"width": 1200, "height": 620})
                page.goto(address)
                page.wait_for_selector("[data-model]", timeout=0)
                page.wait_for_selector("#loading:empty", state="attached", timeout=0)
                for group, title in (("", "all 8 models"), ("digits", "one alphabet")):
                    page.select_option("#group", group)
                    title = f"The pad, pen-up to answer on screen, {title}, median"
                    with alone():
                        rows.append([title, f"{_pad_latency(page):.0f} ms"])
                page.click("#sample")
                page.wait_for_selector("#samples svg")
                page.select_option("#node", "EP8")
                page.screenshot(path=FIGURES / "pad.png")
                rows.append(
                    ["The pad, an edit to its refit on screen, median", f"{_refit(page):.1f} s"]
                )
                page.screenshot(path=FIGURES / "design.png")
        finally:
            server.kill()
    return rows


def _pad_latency(page: Any) -> float:
    watch = """() => {
        addEventListener("pointerup", (event) => (window.lifted = event.timeStamp), true);
        const note = () => (window.waited = performance.now() - lifted);
        new MutationObserver(() => requestAnimationFrame(note))
            .observe(document.getElementById("answers"), { childList: true });
    }"""
    page.evaluate(watch)
    corners = [(150, 170), (250, 100), (360, 160), (300, 310), (150, 460), (270, 450), (400, 460)]
    first, *rest = sg.data.smooth([sg.data.resample([corners], 40)[:, :2]], 4).points
    waits = []
    for _ in range(15):
        page.click("#clear")
        page.mouse.move(*first)
        page.mouse.down()
        for point in rest:
            page.mouse.move(*point)
        page.mouse.up()
        page.wait_for_selector("#overlay ellipse")
        page.wait_for_timeout(50)
        waits.append(page.evaluate("waited"))
    return float(np.median(waits))


def _refit(page: Any) -> float:
    def edit(parent: str, child: str) -> None:
        page.click(f"[data-node='{parent}']")
        page.click(f"[data-node='{child}']")
        page.wait_for_selector("#graph[aria-busy=false]")

    page.click("#to-design")
    page.wait_for_selector(".node", timeout=0)
    page.select_option("#label", "2")
    page.wait_for_selector("#graph[aria-busy=false]")
    edges = [("EP0", "EP2"), ("EP1", "EP3"), ("EP2", "EP4")]
    seconds = [timed(partial(edit, *edge))[1] for edge in edges]
    page.mouse.move(0, 0)
    return float(np.median(seconds))


def decoding(data: Path) -> None:
    from strokegraph.text import load_lexicon

    train, test = load_task(data, "unipen-words")
    model = sg.make_model("ctc-lstm", epochs=3).fit(train.inks, train.labels)
    real, rng = load_lexicon(data / "tasks/unipen-words/lexicon.txt"), np.random.default_rng(0)
    words, rows, inks = dict.fromkeys(real), [], test.inks[::8]
    model.set_params(lexicon=real[:2]).predict(inks[:1])  # compiles
    for size in (len(real), 10_000, 100_000):
        while len(words) < size:  # the head of one real word on the tail of another
            head, tail = (real[k] for k in rng.integers(len(real), size=2))
            words[head[: rng.integers(2, 6)] + tail[-rng.integers(2, 6) :]] = None
        _, building = timed(partial(model.set_params(lexicon=list(words)).predict, inks[:1]))
        seconds = timed(partial(model.predict, inks), 2)[1]
        rows.append([f"{size:,}", f"{1e3 * seconds / len(inks):.1f}", f"{building:.2f}"])
    header = ["lexicon entries", "ms per word, from raw ink", "first call, s"]
    publish("decoding", header, rows, timed_on())


def scaling(data: Path) -> None:
    found, seconds = timed(partial(sg.load, data / "unipen/data/1c"))
    note = f"{timed_on()} UNIPEN's `data/1c`, {len(found):,} segments, loads in {seconds:.1f} s."
    train, rows = load_task(data, "unipen-1a")[0], []
    with tempfile.TemporaryDirectory() as folder:
        sg.save(train, Path(folder, "once.jsonl"))
        text = Path(folder, "once.jsonl").read_text()
        for copies in (1, 10):
            Path(folder, "all.jsonl").write_text(text * copies)
            samples, loading = _cost(partial(sg.load, Path(folder, "all.jsonl")))
            model, fitting = _cost(partial(sg.make_model("dbn").fit, samples.inks, samples.labels))
            _, predicting = _cost(partial(model.predict, samples.inks))
            rows.append([f"{len(samples):,}", loading, fitting, predicting])
    publish("scaling", ["samples", "loading", "training `dbn`", "predicting"], rows, note)


def peak(data: Path) -> None:
    from strokegraph.core.threads import one_native_thread
    from strokegraph.graphmodels.stroke.search import kernel
    from strokegraph.graphmodels.stroke.search.grid import segments_of

    model = sg.load_model("digits-dbn")
    with patch.object(kernel, "search", wraps=kernel.search) as search:
        model.predict(load_task(data, "unipen-1a")[1].inks)
        calls = [each.args for each in search.call_args_list]
    operations = 0
    for program, grid, inks, *_ in calls:
        # These count the multiply-adds of each stroke, for one of its ends and for one of its
        # starts.
        regressions = program.first_regression[program.first_factor]
        by_end = program.stroke_statistics + program.node_statistics * np.diff(program.first_node)
        by_end += 4 * np.diff(program.first_moving[regressions]) + 2 * np.diff(regressions)
        by_start = 4 * np.diff(program.first_settled[regressions])
        segments = segments_of(model.search, len(by_end), int(grid.positions[-1]))
        each = by_end[segments.strokes].sum() + by_start @ (grid.highs - grid.lows + 1)[:-1]
        operations += 2 * int(each) * len(inks.rows)
    ours = operations / timed(lambda: [kernel.search(*each) for each in calls], 10)[1]
    matrix = np.ones((2048, 2048), np.float32)
    with one_native_thread():
        most = 2 * len(matrix) ** 3 / timed(lambda: matrix @ matrix, 5)[1]
    row = [f"{ours / 1e9:.0f}", f"{most / 1e9:.0f}", f"{100 * ours / most:.0f}"]
    publish("peak", ["the search, GFLOP/s", "the peak, GFLOP/s", "share, %"], [row], timed_on())


def sizes(data: Path) -> None:
    rows = [apart(_large_graph, *size) for size in ((12, 1), (32, 4), (64, 5))]
    header = ["strokes", "depth", "nodes", "edges", "training, s", "peak memory, GB"]
    publish("sizes", header, rows, timed_on())


def _large_graph(strokes: int, depth: int) -> list[Any]:
    from strokegraph.graphmodels import StrokeDBN, StrokeGraph

    train, graph = sg.load_digits()[0][:30], StrokeGraph.recursive(strokes, depth)
    seconds = timed(partial(StrokeDBN(graph).fit, train.inks, train.labels))[1]
    return [strokes, depth, len(graph.nodes), len(graph.edges), f"{seconds:.1f}", peak_gigabytes()]


def _cost(work: Any) -> tuple[Any, str]:
    """The time of one run, and the peak of memory allocated in another."""
    result, seconds = timed(work)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, f"{seconds:.2f} s, {peak / 1e6:,.0f} MB"


if __name__ == "__main__":
    run_parts(__doc__, first, start, decoding, scaling, sizes, peak)
