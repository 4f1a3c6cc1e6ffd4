import pytest
from matplotlib.image import imread

from examples.figures import LESSONS, draw

# What a lesson says that it shows, in terms of its variables.
CLAIMS = {
    "01": "np.linalg.det(given.covariance) < np.linalg.det(alone.covariance) / 4",
    "05": "scores == sorted(scores)",
    "06": "found == planted",
    "07": "explanation.label == '3'",
    "08": "error < 0.03",
    "10": "comparison['stroke DBN'].curve[1] > comparison['TDNN'].curve[1]",
    "11": "right.mean() > min(dbn, tdnn)",
}


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_runs_and_is_in_the_index(lesson, tmp_path):
    variables = draw(lesson, tmp_path)
    assert imread(tmp_path / f"{lesson.stem}.png").std() > 0.02
    if claim := CLAIMS.get(lesson.stem[:2]):
        assert eval(claim, variables)
    assert f"{lesson.stem}.png" in (lesson.parent / "README.md").read_text("utf-8")
