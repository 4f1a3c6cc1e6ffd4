from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

import strokegraph as sg
from strokegraph import plots
from strokegraph.plots.gallery import figure_of


def test_ellipses_are_the_nodes_covariances(dbn):
    character = dbn.character("2")
    ax = plots.plot_character(character, Figure().subplots())
    shapes = [patch for patch in ax.patches if hasattr(patch, "height")]
    for node, ellipse in zip(character.graph.nodes, shapes, strict=True):
        edge = (
            ellipse.get_patch_transform().transform([[1, 0], [0.6, 0.8]])
            - character.joint.marginal(node)[0]
        )
        assert_allclose(np.linalg.norm(edge @ character.cpds[node].whitener.T, axis=1), 1)


def test_edges_can_be_left_out_or_highlighted(dbn):
    def widths(plot, item, **options):
        patches = plot(item, Figure().subplots(), **options).patches
        return sorted(each.get_linewidth() for each in patches if not hasattr(each, "height"))

    two, edge = dbn.character("2"), [("EP0", "EP1")]
    assert len(widths(plots.plot_character, two)) == len(two.graph.edges)
    assert len(widths(plots.plot_character, two, edges=False, highlight=edge)) == 1
    *plain, bold = widths(plots.plot_graph, two.graph, highlight=edge)
    assert bold > 2 * max(plain)
    for wrong in ([("EP1", "EP0")], edge[0]):
        with pytest.raises(sg.InputError, match="highlight takes a list"):
            widths(plots.plot_graph, two.graph, highlight=wrong)
    with pytest.raises(sg.InputError, match="edges must be"):
        widths(plots.plot_character, two, edges=edge)


def test_segmentations_share_one_colour_scale(dbn, digits):
    figure, ink = Figure(), digits[1].inks[digits[1].labels.index("3")]
    for ax, label in zip(figure.subplots(1, 2), "32", strict=True):
        plots.plot_segmentation(dbn.explain(ink, label), ax)
    assert figure.axes[2].get_ylim() == figure.axes[3].get_ylim()
    with pytest.raises(sg.InputError, match="scale must be"):
        plots.plot_segmentation(dbn.explain(ink), ax, scale=5)


def test_an_empty_panel_is_noticed(panels, tmp_path):
    figure = Figure()
    figure.subplots(1, 2)[0].plot([0, 1], [0, 1])
    figure.savefig(tmp_path / "p.png")
    assert panels[0] > 0.003 > panels[1]


@pytest.mark.parametrize(
    "command",
    [
        "m --label 2",
        "m --data d.jsonl --sample 2",
        "m --kind lattice --data d.jsonl",
        "m --kind cuts --data d.jsonl --label 2",
        "m --kind samples",
        "m --kind em",
        "d.jsonl",
        "d.jsonl --kind strokes",
        "d.jsonl --kind features --sample 2",
        "digits",
        "g.json",
    ],
)
def test_show(cli, dbn, digits, tmp_path, monkeypatch, panels, command):
    monkeypatch.chdir(tmp_path)
    dbn.save("m")
    dbn.character("1").graph.save("g.json")
    sg.save(sg.Dataset(digits[1].inks[:2], ["$\\bad{$", "<"]), "d.jsonl")
    cli("show", *command.split(), "-o", "p.png")
    assert min(panels) > 0.003
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert "must be one of" in cli("show", *command.split(), "-o", "p.doc", status=2)


def test_a_start_cannot_be_taken_for_a_dot():
    ink = [[[0, 0], [5, 1], [10, 0]], [[5, 4]]]
    marked = [
        line
        for line in plots.plot_inks([ink], ax=Figure().subplots()).lines
        if line.get_marker() not in ("", "None")
    ]
    assert len({line.get_color() for line in marked}) == len(marked) == 2
    assert len(plots.plot_inks([ink], ax=Figure().subplots(), starts=False).lines) == 2


def overlapping(figure):
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in figure.axes[0].texts]
    return sum(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize(("classes", "title"), [(14, "14 of 14 classes"), (75, "60 of 75 classes")])
def test_a_picture_of_data_has_every_class_or_says_how_many(digits, classes, title):
    labels = [f"circle_number_{k * classes // 300}" for k in range(300)]
    figure = figure_of(sg.Dataset(digits[1].inks, labels), None, None, None)
    assert figure.get_suptitle().endswith(title)
    shown = {text.get_text() for text in figure.axes[0].texts}
    assert len(shown) == min(classes, 60)
    assert all("circle" in each and "number" in each for each in shown)
    assert not overlapping(figure)


def test_the_names_of_a_closed_shape_do_not_overprint(dbn):
    figure = Figure(figsize=(5, 5))
    plots.plot_character(dbn.character("0"), figure.subplots(), names=True)
    assert len(figure.axes[0].texts) == 25
    assert not overlapping(figure)


def test_a_graph_picture_names_its_parts_lifts_and_dots():
    wave = sg.graphmodels.StrokeGraph.recursive(2, 1).named("$wave$")
    graph = wave.compose(wave, low=wave.mirrored().reversed()).with_dots(2, "above")
    ax = plots.plot_graph(graph, Figure().subplots(), highlight=[("low.EP0", "low.EP1")])
    ax.figure.draw_without_rendering()
    texts = {each.get_text() for each in ax.findobj(Text)}
    assert {"$wave$", "low: $wave$, mirrored, reversed", "lift", "D1: 2 dots above"} <= texts
