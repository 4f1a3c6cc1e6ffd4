"""Speed: from a cold start, in the pad, in a lexicon, and with the size of data and of graphs."""

import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from shutil import which
from typing import Any

import numpy as np

import strokegraph as sg
from benchmarks.common import (
    RESULTS_PAGE,
    apart,
    hardware,
    load_task,
    peak_gigabytes,
    publish,
    run_parts,
    timed,
)

COMMAND = [sys.executable, "-m", "strokegraph"]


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
        rows.append(
            [
                "The pad, pen-up to answer on screen, 8 models, median",
                f"{_pad_latency(folder):.0f} ms",
            ]
        )
    publish("start-up", ["", "time"], rows, f"{hardware()}.")


def _pad_latency(folder: str) -> float:
    from playwright.sync_api import sync_playwright

    watch = """() => {
        window.waits = [];
        addEventListener("pointerup", (event) => (window.lifted = event.timeStamp), true);
        const note = () => waits.push(performance.now() - lifted);
        new MutationObserver(() => requestAnimationFrame(note))
            .observe(document.getElementById("answers"), { childList: true });
    }"""
    command = [*COMMAND, "pad", "--port", "0"]
    with (
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as p,
    ):
        try:
            page = p.chromium.launch(executable_path=which("chromium")).new_page(
                viewport={"width": 1080, "height": 760}
            )
            page.goto(server.stdout.readline().split()[-1])
            page.wait_for_selector("article")
            page.evaluate(watch)
            waits = []
            for _ in range(15):
                page.click("#clear")
                _draw_a_two(page)
                page.wait_for_selector("#overlay ellipse")
                page.wait_for_timeout(50)
                waits.append(page.evaluate("waits.at(-1)"))
            page.select_option("#explain", "digits-dbn")
            page.wait_for_timeout(200)
            page.click("#sample")
            page.wait_for_selector("#samples svg")
            page.screenshot(path=RESULTS_PAGE.parent / "figures" / "pad.png")
        finally:
            server.kill()
    return float(np.median(waits))


def _draw_a_two(page: Any) -> None:
    corners = [(150, 200), (250, 130), (360, 190), (300, 340), (150, 490), (270, 480), (400, 490)]
    first, *rest = sg.data.smooth([sg.data.resample([corners], 40)[:, :2]], 4).points
    page.mouse.move(*first)
    page.mouse.down()
    for point in rest:
        page.mouse.move(*point)
    page.mouse.up()


def decoding(data: Path) -> None:
    from strokegraph.hybrid import load_lexicon

    train, test = load_task(data, "unipen-words")
    model = sg.make_model("ctc-lstm", epochs=3).fit(train.inks, train.labels)
    real, rng = load_lexicon(data / "tasks/unipen-words/lexicon.txt"), np.random.default_rng(0)
    words, rows, inks = dict.fromkeys(real), [], test.inks[::8]
    for size in (len(real), 10_000, 100_000):
        while len(words) < size:  # the head of one real word on the tail of another
            head, tail = (real[k] for k in rng.integers(len(real), size=2))
            words[head[: rng.integers(2, 6)] + tail[-rng.integers(2, 6) :]] = None
        _, first = timed(partial(model.set_params(lexicon=list(words)).predict, inks[:1]))
        seconds = timed(partial(model.predict, inks), 2)[1]
        rows.append([f"{size:,}", f"{1e3 * seconds / len(inks):.1f}", f"{first:.2f}"])
    publish(
        "decoding",
        ["lexicon entries", "ms a word, from raw ink", "first call, s"],
        rows,
        f"{hardware()}.",
    )


def scaling(data: Path) -> None:
    train, rows = load_task(data, "unipen-1a")[0], []
    with tempfile.TemporaryDirectory() as folder:
        sg.save(train, Path(folder, "once.jsonl"))
        text = Path(folder, "once.jsonl").read_text()
        for copies in (1, 10):
            Path(folder, "all.jsonl").write_text(text * copies)
            samples, reading = _cost(partial(sg.load, Path(folder, "all.jsonl")))
            model, fitting = _cost(partial(sg.make_model("dbn").fit, samples.inks, samples.labels))
            rows.append(
                [
                    f"{len(samples):,}",
                    reading,
                    fitting,
                    _cost(partial(model.predict, samples.inks))[1],
                ]
            )
        archive = data / "formats" / "unipen-train_r01_v07-1abc.tar.xz"
        subprocess.run(["tar", "xf", archive, "-C", folder], check=True)
        found, seconds = timed(partial(sg.load, Path(folder, "data/1c")))
    note = f"{hardware()}. UNIPEN's `data/1c`, {len(found):,} segments, is read in {seconds:.1f} s."
    publish("scaling", ["samples", "reading", "training `dbn`", "predicting"], rows, note)


def sizes(data: Path) -> None:
    rows = [apart(_large_graph, *size) for size in ((12, 1), (32, 4), (64, 5))]
    header = ["strokes", "depth", "nodes", "edges", "training, s", "peak memory, GB"]
    publish("sizes", header, rows, f"{hardware()}.")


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
    run_parts(__doc__, start, decoding, scaling, sizes)
