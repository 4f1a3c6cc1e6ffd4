import pytest

from examples.figures import LESSONS, draw

# What a lesson says that it shows, in terms of its variables.
CLAIMS = {
    "01": "np.linalg.det(given.covariance) < np.linalg.det(alone.covariance) / 4",
    "02": "model.character('6').cpds['IP1.2'].log_normalizer"
    " < model.character('6').cpds['EP1'].log_normalizer",
    "03": "model.explain(three, '3').score > model.explain(three, '2').score + 10",
    "04": "model.convergence_.objective[-1] > model.convergence_.objective[0] + 1",
    "05": "scores[0] < scores[1] < scores[2]",
    "06": "found == planted",
    "07": "explanation.label == '3'",
    "08": "error < 0.03",
    "09": "trainer == 'lm' and model.history_.loss[5] < min(ax.lines[1].get_ydata()[:6])",
    "10": "comparison['stroke DBN'].curve[1] > comparison['TDNN'].curve[1]",
    "11": "right.mean() > min(dbn, tdnn)",
    "12": "3 <= len(strokes) <= 8",
    "13": "Morphology().transform([six])[0, 0] > 0.01",
    "14": "posterior.exact and posterior.log_likelihood > best.score + 1",
    "15": "(explanation.missing, explanation.reversed, explanation.extra)"
    " == (['middle'], ['top'], [2])",
    "16": "verdict.log_likelihood.change > 0.3 and verdict.log_likelihood.p < 0.01",
    "17": "max(errors['switching'], errors['particles']) < 0.8 * errors['one Kalman filter']",
}


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_runs_and_is_in_the_index(lesson, tmp_path, panels):
    variables = draw(lesson, tmp_path)
    assert min(panels) > 0.003
    assert eval(CLAIMS[lesson.stem[:2]], variables)
    assert f"{lesson.stem}.png" in (lesson.parent / "README.md").read_text("utf-8")
