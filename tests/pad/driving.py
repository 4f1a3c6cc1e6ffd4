import subprocess
import sys
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import expect

SEVEN = [[(100, 90), (200, 88), (290, 90), (230, 200), (170, 330)]]
expect.set_options(timeout=120_000)


@contextmanager
def running(folder, *arguments, before=""):
    start = f"{before}\nfrom strokegraph.cli import main\nmain()"
    command = [sys.executable, "-c", start, "pad", *arguments, "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.kill()


def on_screen(page, points):
    box = page.locator("#surface").bounding_box()
    return np.asarray(points) * box["width"] / 400 + [box["x"], box["y"]]


def draw(page, strokes, shake=0):
    rng = np.random.default_rng(shake)
    for stroke in strokes:
        first, *rest = on_screen(page, stroke + rng.normal(0, 6 * bool(shake), (len(stroke), 2)))
        page.mouse.move(*first)
        page.mouse.down()
        for point in rest:
            page.mouse.move(*point, steps=3)
        page.mouse.up()


def best(page, model):
    return page.locator(f'[data-model="{model}"] li:first-child bdi')
