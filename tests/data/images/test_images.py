import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image, ImageDraw, ImageOps

import strokegraph as sg
from strokegraph.data import (
    Binarizer,
    GridFeatures,
    MorphologyZoning,
    Zoning,
    normalize_image,
    render,
)
from strokegraph.data.images.features import REGIONS, regions
from tests.quick import quick_model


def drawn(ink, size=200, width=12):
    image = Image.new("L", (size, size), 255)
    for trace in sg.data.normalize(ink).strokes:
        ImageDraw.Draw(image).line(
            [tuple(p) for p in (0.6 * trace + [0.45, 0.5]) * size], 0, width, "curve"
        )
    return image


FOUR = [[[3, 0], [0, 5], [5, 5]], [[4, 2], [4, 8]]]


def test_every_kind_of_file_gives_the_same_picture(tmp_path):
    grey, turned = drawn(FOUR), Image.Exif()
    turned[0x0112] = 6
    shade = ImageOps.invert(grey)
    kinds = {
        "grey.png": grey,
        "light.bmp": shade,
        "colour.jpg": ImageOps.colorize(grey, "navy", "wheat"),
        "one.tif": grey.convert("1"),
        "deep.png": Image.fromarray(np.asarray(grey).astype(np.uint16) * 16),
        "clear.png": Image.merge("RGBA", [Image.new("L", grey.size)] * 3 + [shade]),
        "chalk.png": Image.merge("LA", [Image.new("L", grey.size, 255), shade]),
        "turned.jpg": grey.rotate(90),
        "large.png": ImageOps.expand(grey.resize((600, 600)), 300, 255),
    }
    (tmp_path / "4").mkdir()
    for name, image in kinds.items():
        image.save(tmp_path / "4" / name, **({"exif": turned} if "turned" in name else {}))
    data = sg.load(tmp_path)
    assert data.labels == ["4"] * len(kinds)
    for image in data.images:
        assert np.abs(normalize_image(image) - normalize_image(grey)).mean() < 0.012


def test_a_hairline_on_a_large_scan_survives():
    thin, bold = normalize_image(drawn(FOUR, 3000, 2)), normalize_image(drawn(FOUR, 200, 6))
    assert np.corrcoef(thin.ravel(), bold.ravel())[0, 1] > 0.85
    assert (thin > 0.4).sum() > 50


def test_blank_and_broken_images_are_named(tmp_path):
    Image.new("L", (9, 9), 200).save(tmp_path / "a.png")
    with pytest.raises(sg.InputError, match=r"a\.png: the image is blank"):
        sg.load(tmp_path)
    drawn(FOUR).save(tmp_path / "a.png")
    (tmp_path / "b.png").write_bytes((tmp_path / "a.png").read_bytes()[:90])
    with pytest.raises(sg.InputError, match=r"b\.png: the image is broken"):
        sg.load(tmp_path)
    sg.save(sg.ImageDataset([np.eye(9), np.zeros((9, 9))], ["007", "b"]), tmp_path / "c.npz")
    with pytest.warns(sg.DataWarning, match="1 blank images: sample 2"):
        assert sg.load(tmp_path / "c.npz").labels == ["007", "b"]


def test_regions_equal_looking_in_each_direction():
    marks = np.random.default_rng(0).random((1, 9, 9)) < 0.15
    image, maps = marks[0], regions(marks)[0]
    for (i, j), ink in np.ndenumerate(image):
        views = {"N": image[:i, j], "S": image[i:, j], "E": image[i, j:], "W": image[i, :j]}
        name = "open " + "".join(side for side, view in views.items() if not view.any())
        expected = [not ink and each == (name if name != "open " else "closed") for each in REGIONS]
        assert maps[:, i, j].tolist() == expected


def test_features_against_their_definitions():
    image = [drawn(FOUR)]
    assert_allclose(
        Zoning().transform(image)[0],
        Binarizer().transform(image)[0].reshape(3, 16, 3, 16).mean((1, 3)).ravel(),
        atol=1e-6,
    )
    assert MorphologyZoning(bands=3).fit_transform(image).shape == (1, 10 * 4 * 3)
    features, marks = (
        GridFeatures().transform(image).reshape(6, 4, 5),
        GridFeatures().binarize(image)[0],
    )
    i, j = np.unravel_index(features[..., 2].argmax(), (6, 4))
    cell = marks[8 * i :, 8 * j :][:8, :8]
    y, x = np.nonzero(cell)
    span, upright = (
        np.hypot(np.ptp(y) + 1, np.ptp(x) + 1) / 128**0.5,
        (y.var() + 1 / 12) / (y.var() + x.var() + 1 / 6),
    )
    assert_allclose(features[i, j, 1:], [span, cell.mean(), upright, cell.var()], atol=1e-6)
    assert GridFeatures(anti_diagonal=True).transform(image).shape == (1, 144)


def test_rendering_ignores_order_and_direction():
    planes = render([FOUR, [trace[::-1] for trace in FOUR[::-1]], [[[0, 0], [9, 0]], [[4, 5]]]], 16)
    assert_allclose(planes[0], planes[1], atol=1e-5)
    assert_allclose(planes[2].sum(axis=(0, 1)), [14, 0, 0, 0, 3], atol=1e-4)


@pytest.mark.parametrize("name", ["cnn", "morphology-zoning-svm"])
def test_a_model_of_images_reads_images_and_ink(name, digits, cli, tmp_path):
    train, test = (
        sg.ImageDataset([drawn(ink, 48, 3) for ink in part.inks], part.labels) for part in digits
    )
    quick_model(name).fit(train.images, train.labels).save(tmp_path / "m")
    sg.save(test, tmp_path / "images.npz")
    sg.save(digits[1], tmp_path / "ink.jsonl")
    for file in ("images.npz", "ink.jsonl"):
        assert cli("evaluate", tmp_path / "m", tmp_path / file, "--json")["accuracy"] > 0.6
    assert "this is an image, but ink is needed" in cli(
        "train", tmp_path / "images.npz", "-o", tmp_path / "x", status=2
    )


def test_images_in_a_comparison_report(digits, tmp_path):
    data = sg.ImageDataset(
        [drawn(ink, 48, 3) for ink in digits[1].inks], digits[1].labels, np.arange(300) % 4
    )
    found = sg.compare(["morphology-svm", "svm"], data, folds=2, noise=[0.1])
    found.to_html(tmp_path / "r.html")
    assert "ink is needed" in found["svm"].error
    assert "data:image/png" in (tmp_path / "r.html").read_text("utf-8")


def test_the_cascade_takes_given_groups(digits):
    model = quick_model("lvq-cascade").set_params(groups=[list("147"), list("0235689")], epochs=1)
    assert model.fit(digits[1].inks, digits[1].labels).groups_ == [list("147"), list("0235689")]
    with pytest.raises(sg.InputError, match="'0' is not held once"):
        model.set_params(groups=[list("123456789")]).fit(digits[1].inks, digits[1].labels)


@pytest.mark.parametrize("size", [64, 200])
@pytest.mark.parametrize(
    "flaw",
    [
        *("shadow", "shadow from a corner", "shadow in the middle", "gradient", "speck"),
        *("faint shadow", "small corner", "narrow edge", "mostly shadow"),
    ],
)
def test_a_photograph_is_read_without_its_shadows_and_specks(digits, size, flaw):
    across = np.linspace(0, 1, size)
    light = {
        "shadow": 1 - 0.3 * (across < 0.4),
        "shadow from a corner": 1 - 0.4 * (across + across[:, None] > 1.2),
        "faint shadow": 1 - 0.1 * (across < 0.3),
        "small corner": 1 - 0.3 * (across + across[:, None] < 0.4),
        "narrow edge": 1 - 0.3 * (across < 0.12),
        "mostly shadow": 1 - 0.45 * (across < 0.7),
        "gradient": 1 - 0.4 * across,
        "shadow in the middle": 1 - 0.3 * np.outer(*[abs(across - 0.5) < 0.3] * 2),
    }.get(flaw, 1)
    for ink in digits[1].inks[:5]:
        clean = 40 + 0.75 * np.asarray(drawn(ink, size, size // 20))
        flawed = clean * light
        flawed[3:5, -6:-4] *= 0.2 if flaw == "speck" else 1
        found, expected = (normalize_image(each.astype(np.uint8)) for each in (flawed, clean))
        assert abs(found - expected).mean() < 0.01


def test_a_small_image_loses_its_shadow_and_if_it_can_have_no_dot_its_speck():
    clean = np.full((28, 28), 240, np.uint8)
    clean[6:22, 13:15] = clean[6:8, 8:15] = 20
    shaded, specked = clean.copy(), clean.copy()
    shaded[:, :11] = 0.7 * shaded[:, :11]
    specked[25, 25] = 20
    assert abs(normalize_image(shaded) - normalize_image(clean)).mean() < 0.01
    assert abs(normalize_image(specked, dots=False) - normalize_image(clean)).mean() < 0.01
    assert abs(normalize_image(specked) - normalize_image(clean)).mean() > 0.05


def test_the_dot_of_a_photographed_letter_stays():
    image = np.full((100, 100), 255, np.uint8)
    image[45:90, 48:53] = image[20:25, 48:53] = 0
    rows = normalize_image(image).max(axis=1) > 0.5
    assert np.count_nonzero(np.diff(rows)) == 4
