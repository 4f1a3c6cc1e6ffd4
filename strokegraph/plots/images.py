"""Pictures of character images and their features."""

import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from strokegraph.core.types import Label
from strokegraph.data import Binarizer, GridFeatures, Morphology, MorphologyZoning, Zoning
from strokegraph.data.images.features import REGIONS, regions
from strokegraph.data.images.grey import ImageLike
from strokegraph.data.images.squares import pictures
from strokegraph.data.ink.traces import InkLike
from strokegraph.plots.style import END, INK, axes, page, plain_text

_REGION_COLOURS = [
    "#d62728",
    "#1f77b4",
    "#2ca02c",
    "#ff7f0e",
    "#9467bd",
    "#aec7e8",
    "#c5b0d5",
    "#98df8a",
    "#ffbb78",
]


def plot_images(
    images: Sequence[ImageLike], labels: Sequence[Label] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw `images` in a grid, normalised as the models see them.

    Each image is shown under its label from `labels`. A label of None is not written, and if
    `labels` is None, none is.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax, columns = page(ax), math.ceil(math.sqrt(2 * len(images)))
    for number, picture in enumerate(pictures(images, (32, 32))):
        x, y = 1.3 * (number % columns), 1.4 * (number // columns)
        ax.imshow(picture, cmap="gray_r", vmin=0, vmax=1, extent=(x, x + 1, y + 1, y))
        if labels is not None and labels[number] is not None:
            ax.text(x + 0.5, y, str(labels[number]), ha="center", size=8, **plain_text())
    ax.set(xlim=(-0.2, 1.3 * columns), ylim=(1.4 * math.ceil(len(images) / columns), -0.3))
    return ax


def plot_features(
    transformer: Binarizer, image: ImageLike | InkLike, ax: Axes | None = None
) -> Axes:
    """Draw the binarised `image`, which may be an ink, and what `transformer` measures in it.

    The morphological transformers colour the regions of the background that they find, such as
    holes and concavities. `Zoning` and `GridFeatures` show their cells, with a measured value in
    each.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax, marks = axes(ax), transformer.binarize([image])
    rows, columns = marks.shape[1:]
    colours = marks[0].astype(int)
    if isinstance(transformer, Morphology | MorphologyZoning):
        maps = regions(marks)[0]
        colours = colours + np.tensordot(np.arange(2, 11), maps, 1)
        found = [
            Patch(color=c, label=n)
            for n, c, m in zip(REGIONS, _REGION_COLOURS, maps, strict=True)
            if m.any()
        ]
        ax.legend(
            handles=found,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=3,
            frameon=False,
            fontsize=7,
        )
    palette = ListedColormap(["white", INK, *_REGION_COLOURS])
    ax.imshow(
        colours,
        cmap=palette,
        vmin=0,
        vmax=10,
        extent=(0, columns, rows, 0),
        interpolation="nearest",
    )
    if isinstance(transformer, MorphologyZoning):
        for edge in np.arange(1, transformer.bands) / transformer.bands:
            for start, slope in (
                ((0, edge), 0),
                ((edge, 0), np.inf),
                ((2 * edge - 1, 0), 1),
                ((2 * edge, 0), -1),
            ):
                ax.axline(
                    (start[0] * columns, start[1] * rows),
                    slope=slope * rows / columns,
                    color="0.5",
                    linewidth=0.5,
                )
    if isinstance(transformer, Zoning):
        _cells(ax, transformer.transform([image]).reshape(transformer.zones, -1), rows, columns)
    if isinstance(transformer, GridFeatures):  # shows the third statistic, the mean
        _cells(
            ax,
            transformer.transform([image]).reshape(rows // 8, columns // 8, -1)[..., 2],
            rows,
            columns,
        )
    ax.set(
        xticks=[], yticks=[], xlim=(0, columns), ylim=(rows, 0), title=type(transformer).__name__
    )
    return ax


def _cells(ax: Axes, values: Float[np.ndarray, "rows columns"], rows: int, columns: int) -> None:
    """Draw a grid over an image of `rows` × `columns` pixels, and write `values` in its cells."""
    height, width = rows / values.shape[0], columns / values.shape[1]
    ax.hlines(np.arange(0, rows, height), 0, columns, END, linewidth=0.7)
    ax.vlines(np.arange(0, columns, width), 0, rows, END, linewidth=0.7)
    box = {"color": "white", "alpha": 0.8, "pad": 0.5}
    for (i, j), value in np.ndenumerate(values):
        ax.text(
            (j + 0.5) * width,
            (i + 0.5) * height,
            f"{value:.2f}",
            ha="center",
            va="center",
            size=7,
            color=END,
            bbox=box,
        )
