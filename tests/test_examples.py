import jupytext
import numpy as np
import pytest

from examples.figures import LESSONS, draw

EXAMPLES = LESSONS[0].parents[1]
FIGURES = EXAMPLES.parent / "docs/figures"

# What a lesson says that it shows, in terms of its variables.
CLAIMS = {
    "01": "np.linalg.det(given.covariance) < np.linalg.det(alone.covariance) / 4",
    "02": "abs(correlations[0]) < 3 / 1000**0.5"  # three standard errors
    " and abs(correlations[1] + s**2 / (s**2 + 4 * sigma**2)) < 0.04",
    "03": "models[2].character('6').cpds['IP1.2'].log_normalizer"
    " < models[2].character('6').cpds['EP1'].log_normalizer",
    "04": "np.diff(list(scores.values())).min() > 0.3",
    "05": "(spreads := [e.marginal('EP6')[1].trace() for e in endings.values()])[0]"
    " > 2 * spreads[2]",
    "06": "(best == truth).mean() > 0.9 > (codes == np.array([0, 3, 0])[truth]).mean()",
    "07": "right.score > wrong.score + 10",
    "08": "posterior.exact and posterior.log_likelihood > best.score + 1",
    "09": "models[3].convergence_.objective[-1] > models[1].convergence_.objective[-1] + 5",
    "10": "errors['smooth'] < errors['filter'] / 2",
    "11": "max(errors['switching'], errors['particles']) < 0.8 * errors['one Kalman filter']",
    "12": "found == planted and ('IP1.1', 'IP2.1') in learned.edges",
    "13": "verdict.log_likelihood.change > 0.3 and verdict.accuracy.change < 0",
    "14": "errors['with the bulge'] < 0.7 * errors['end points']"
    " and errors['with Laplace noise'] > 0.95 * errors['end points']",
    "15": "(explanation.missing, explanation.reversed, explanation.extra)"
    " == (['middle'], ['top'], [2])"
    " and np.mean(accuracies['parts']) > np.mean(accuracies['dbn']) > np.mean(accuracies['svm'])",
    "16": "min(models, key=lambda name: models[name].history_.loss[5]) == 'lm'",
    "17": "comparison['stroke DBN'].curve[1] > comparison['TDNN'].curve[1]"
    " and comparison['stroke DBN'].curve[30] < comparison['TDNN'].curve[30]",
    "18": "wrong['fusion'].mean() < min(wrong['path'].mean(), wrong['picture'].mean()) - 0.015",
    "19": "np.mean(by_hybrid == test.labels) > np.mean(by_graph == test.labels) + 0.05",
    "20": "np.allclose(np.column_stack([strokes.p, strokes.q]), exponents, atol=0.5)",
    "21": "Morphology().transform([six])[0, 0] > 0.1",
}


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_shows_what_it_claims(lesson, tmp_path, panels):
    variables = draw(lesson, tmp_path)
    assert min(panels) > 0.003
    assert eval(CLAIMS[lesson.stem[:2]], variables | {"np": np})
    assert all((FIGURES / each.name).exists() for each in tmp_path.iterdir())


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_has_the_form_that_its_page_needs(lesson):
    first, *cells, last = jupytext.read(lesson).cells
    assert first.cell_type == last.cell_type == "markdown"
    assert first.source.startswith("# ") and last.source.startswith("## Exercises\n")
    assert sum("print(" in cell.source for cell in cells) <= 1  # its page has one place for output
    assert f"(course/{lesson.name})" in (EXAMPLES / "README.md").read_text("utf-8")
