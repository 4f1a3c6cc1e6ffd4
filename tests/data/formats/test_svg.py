"""An SVG drawing gives the ink that a browser shows."""

import io
import re

import numpy as np
import pytest
from PIL import Image
from scipy.spatial import KDTree

import strokegraph as sg

pytestmark = pytest.mark.filterwarnings("ignore:.*left out:strokegraph.DataWarning")

LINE = '<path d="M20 20H60V50"/>'
OTHER = 'd="M90 70H150"'


def svg(body, root='width="200" height="120"'):
    look = 'fill="none" stroke="black" stroke-width="2"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {root}><g {look}>{body}</g></svg>'


def dense(ink):
    pairs = [(a, b) for t in ink.strokes for a, b in zip(t, [*t[1:], t[-1]], strict=True)]
    return np.concatenate([np.linspace(a, b, 200) for a, b in pairs])


@pytest.mark.parametrize(
    "body",
    [
        '<line x1="5%" y1="10%" x2="90%" y2="1in"/><circle cx="50%" cy="50%" r="20%"/>',
        '<rect x="20" y="20" width="90" height="60" rx="15"/>'
        '<ellipse cx="150" cy="60" rx="9" ry="30"/>',
        '<polygon points="10,10 90,20 50,90"/><polyline points="100 10 150 90 190 10"/>',
        '<path d="M10 60C20 10 50 10 60 60T120 60Q140 10 150 60S180 100 190 60"/>',
        '<path d="m10 60c9-40 30-40 40 0s30 40 40 0q9-40 20 0t20 0 20 0v9 9h9zl9 40"/>',
        '<path d="M20 60a30 20 30 1150 0A0 9 0 0 0 90 90a5 5 0 0 0 60 0"/>',
        '<svg viewBox="0 0 100 100"><path d="M10 10L90 90" stroke-width="1"/></svg>',
        '<svg x="50" width="90" height="60" viewBox="0 0 90 90" '
        'preserveAspectRatio="xMaxYMax slice"><line x2="100%" y2="100%"/></svg>',
        f'<svg x="10" width="40" height="40">{LINE}</svg>',
        f'<symbol id="s" viewBox="0 0 120 120">{LINE}</symbol><use href="#s" x="9"/>',
        f'{LINE}<symbol id="s" style="stroke:none"><path {OTHER}/></symbol><use href="#s"/>',
        f'<g style="transform: translate(1cm, 10%) rotate(.03turn) scaleX(1.5)">{LINE}</g>',
        f'<g transform="rotate(20 40 40)skewX(10), translate(30-5)">{LINE}</g>',
        f'<g transform="translate(1cm, 9px) rotate(10deg)">{LINE}</g>',
        f'<g transform="rotate(180)" transform-origin="center">{LINE}</g>',
        f'<g style="transform: scale(.8) rotate(-9deg); transform-origin: bottom right">{LINE}</g>',
        f"<style>g > .a {{display: none}} #b {{transform: translateY(9px)}}</style>{LINE}"
        f'<path class="z a" {OTHER}/><path id="b" {OTHER}/>',
        f"<style>.a {{stroke: none !important}} @media print {{path {{opacity: 0}}}}</style>{LINE}"
        f'<path class="a" style="stroke: red" {OTHER}/>',
        f'<clipPath id="c"><circle cx="60" cy="20" r="25"/></clipPath>'
        f'<g clip-path="url(#c)" transform="translate(20)">{LINE}<path {OTHER}/></g>',
        f'<switch><g requiredExtensions="urn:no"><path {OTHER}/></g>{LINE}<path {OTHER}/></switch>',
        *(
            f"{LINE}<path {OTHER} {look}/>"
            for look in [
                'stroke="none"',
                'stroke="transparent"',
                'stroke="#0000"',
                'stroke-width="0"',
                'stroke-opacity="0"',
                'opacity="0%"',
                'visibility="hidden"',
                'color="rgba(0,0,0,0)" stroke="currentColor"',
                'transform="scale(0)"',
                'transform="translate(500)"',
                'stroke="white"',
            ]
        ),
        f'<rect width="100%" height="100%" fill="#fff" stroke="none"/>{LINE}<path d="M99 99h0"/>',
        f'{LINE}<path d="M40 0V40" stroke="white" stroke-width="16"/>',
        f'{LINE}<path d="M60 35V90" stroke="white" stroke-width="20"/>',
        f'{LINE}<rect x="40" width="90" height="35" fill="white" stroke="none"/>',
        f'{LINE}<path d="M9 20H150" stroke="yellow" stroke-width="14" opacity=".4"/>',
        f'{LINE}<rect x="9" y="9" width="150" height="20" fill="#ff06" stroke="none"/>',
        f'{LINE}<circle cx="99" cy="99" r="2" fill="black" stroke="none"/>',
    ],
    ids=lambda body: body[-40:],
)
def test_the_ink_is_what_a_browser_shows(opened, browser, body):
    page = browser.new_page(viewport={"width": 200, "height": 120})
    page.goto("data:image/svg+xml," + svg(body).replace("%", "%25").replace("#", "%23"))
    grey = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("L"))
    page.close()
    dark, points = np.argwhere(grey < 150)[:, ::-1] + 0.5, dense(opened(svg(body)).inks[0])
    assert KDTree(points).query(dark)[0].max() < 2.5
    assert KDTree(dark).query(points)[0].max() < 2.5


def test_segments_that_meet_are_one_trace(opened):
    ends = [(0, 9), (9, 20), (20, 30), (40, 50), (50, 60)]
    body = "".join(f'<line x1="{a}" x2="{b}" stroke-width="{1 + a / 9}"/>' for a, b in ends)
    assert [t[:, 0].tolist() for t in opened(svg(body)).inks[0].strokes] == [
        [0, 9, 20, 30],
        [40, 50, 60],
    ]
    assert len(opened(svg(f'{LINE}<path d="M60 50H90V99"/>')).inks[0].strokes) == 2


@pytest.mark.parametrize(
    ("page", "root"),
    [
        ('<rect width="100%" height="100%" fill="#123" stroke="none"/>', 'viewBox="0 0 200 120"'),
        ('<path d="M0 0H300V120H0z" fill="#123" stroke="none"/>', ""),
        ("", 'style="background: #123"'),
    ],
)
def test_on_a_dark_page_white_is_ink_and_the_pages_colour_erases(opened, page, root):
    body = f'{page}<g stroke="white">{LINE}<path {OTHER}/></g>'
    body += '<path d="M90 70H250" stroke="#123"/>'
    with pytest.warns(sg.DataWarning, match="eraser strokes: 1"):
        assert opened(svg(body, root)).inks == opened(svg(LINE)).inks


def test_illustrators_entities_are_expanded(opened):
    doctype = '<!DOCTYPE svg [<!ENTITY ns_ai "http://example.org/editor/1.0/">]>'
    body = f'<switch><foreignObject requiredExtensions="&ns_ai;"/>{LINE}</switch>'
    assert opened(doctype + svg(body)).inks == opened(svg(LINE)).inks


def test_a_translucent_pen_is_ink(opened):
    body = f'{LINE}<path {OTHER} opacity=".5"/>'
    assert len(opened(svg(body)).inks[0].strokes) == 2


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<path d="M0 0L9 2 3 9z" fill="red" stroke="none"/>', "outline of the ink"),
        (f'<g mask="url(#m)">{LINE}</g>', "mask"),
        (f'<g style="clip-path: circle(5px)">{LINE}</g>', "clip 'circle"),
        (f'<g style="transform: scale(2); transform-box: fill-box">{LINE}</g>', "transform-box"),
        (f'<g style="transform: rotate(30)">{LINE}</g>', "cannot read the transform"),
        (f"<style>@media (min-width: 9px) {{}}</style>{LINE}", "media query"),
        (f'<g stroke="var(--ink)">{LINE}</g>', "CSS variable"),
        (f'<g><set attributeName="display" to="none"/>{LINE}</g>', "animated"),
        ('<line x2="50%"/>', "viewer's window"),
        ('<path d="M0 0 L1"/>', "cut short"),
        ('<path d="M0 0' + "c1 1 2 2 3 3" * 90_000 + '"/>', "limit of 1,000,000 points"),
    ],
    ids=lambda text: text[:30],
)
def test_what_cannot_be_read_as_shown_is_refused(opened, body, message):
    with pytest.raises(sg.InputError, match=message):
        opened(svg(body, ""))


@pytest.fixture
def edited(tmp_path, opened):
    """Load a sheet of two samples after one change to its text."""
    first = sg.Ink([[[0, 0, 1], [4, 0, 2]], [[2, 1, 3], [2, 5, 4]]], {"pressure": [[1, 2], [3, 4]]})
    sg.save(sg.Dataset([first, [[[0, 0], [1, 3]]]], "tl"), tmp_path / "sheet.svg")
    text = (tmp_path / "sheet.svg").read_text()
    return lambda old, new: opened(re.sub(old, new, text, count=1))


def test_a_sheet_is_read_as_an_editor_left_it(edited):
    second, moved = [[2, 1, 3], [2, 5, 4]], [[1, 2, 1], [5, 2, 2]]
    assert edited("<path ", '<path transform="translate(1 2)" ').inks[0].to_list() == [
        moved,
        second,
    ]
    assert edited(' d="[^"]*"', ' d="m1,2 h4 v0"').inks[0].to_list() == [moved, second]
    hidden = edited("<path ", '<path style="display:none" ').inks[0]
    assert hidden == sg.Ink([second], {"pressure": [[3, 4]]})
    mirrored = edited('transform="[^"]*"', 'transform="matrix(-9 0 0 9 60 60)"')
    assert mirrored.inks[0].points[:, 0].tolist() == [0, -4, -2, -2]
    with pytest.warns(sg.DataWarning, match="hidden samples: 1"):
        assert edited("<g ", '<g opacity="0" ').labels == ["l"]
    with pytest.raises(sg.InputError, match="line that is in no sample"):
        edited("</svg>", '<path d="M0 0h9" stroke="red"/></svg>')
