import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import expect

SEVEN = [[(100, 90), (200, 88), (290, 90), (230, 200), (170, 330)]]
ROOF, DOOR = [(110, 190), (200, 90), (290, 190)], [(200, 250), (200, 318)]
WALLS = [(120, 200), (120, 320), (280, 320), (280, 200)]
SCRIBBLE = [[(50 + 300 * (k % 2), 40 + 30 * k) for k in range(11)]]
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


class Hand:
    """Draws and presses with the mouse or a finger, through the browser's own input handling."""

    def __init__(self, page, device):
        self.page, self.device, self.clock = page, device, 0
        self.session = page.context.new_cdp_session(page)

    def touch(self, kind, *places):
        points = [{"x": x, "y": y} for x, y in places]
        self.session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    def draw(self, strokes):
        if self.device == "mouse":
            draw(self.page, strokes)
            return
        for stroke in strokes:
            first, *rest = on_screen(self.page, stroke)
            self.touch("touchStart", first)
            for point in rest:
                self.touch("touchMove", point)
            self.touch("touchEnd")

    def tap(self, x, y, count=1):
        if self.device == "mouse":
            self.page.mouse.click(x, y, click_count=count)
            return
        # The browser counts taps by their time stamps, so a busy machine must not set those.
        self.clock = max(self.clock + 1, time.time())
        for k, kind in enumerate(["touchStart", "touchEnd"] * count):
            points = [] if k % 2 else [{"x": x, "y": y}]
            event = {"type": kind, "touchPoints": points, "timestamp": self.clock + 0.06 * k}
            self.session.send("Input.dispatchTouchEvent", event)

    def press(self, selector, count=1):
        self.page.locator(selector).scroll_into_view_if_needed()
        self.tap(*centre(self.page, selector), count)


def centre(page, selector):
    box = page.locator(selector).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def places(page, selector):
    """Return the box of each visible element that matches."""
    return [each.bounding_box() for each in page.locator(f":is({selector}):visible").all()]


def downloaded(page, button):
    with page.expect_download() as event:
        page.click(button)
    return event.value.path()


def refuse(route):
    route.abort()


def best(page, model):
    return page.locator(f'[data-model="{model}"] li:first-child bdi')
