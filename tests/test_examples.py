import ast
import os
import re
import runpy
import subprocess
import sys

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pytest

from examples.figures import LESSONS, draw

EXAMPLES = LESSONS[0].parents[1]
FIGURES = EXAMPLES.parent / "docs/figures"
SOLUTIONS = sorted(EXAMPLES.glob("solutions/*.py"))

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
    "09": "models[3].convergence_.objective[-1] > models[1].convergence_.objective[-1] + 2"
    " and all(each.convergence_.largest_fall < 1e-4 for each in models.values())",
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
    "22": "accuracies['shared bodies'] > accuracies['plain dbn'] + 0.1 and zero_shot > 0.8"
    " and graphs == sg.make_model('dbn-arabic').graph",
    "23": "accuracies['hidden angle'] > accuracies['turned copies'] - 0.01"
    " > accuracies['upright'] + 0.3 and np.median(errors) < 23",
    "24": "shares['a list of codes'] > shares['five digits'] >= shares['nothing']"
    " > shares['cut at the gaps'] + 0.1",
}


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_shows_what_it_claims(lesson, tmp_path, panels):
    variables = draw(lesson, tmp_path)
    assert min(panels) > 0.003
    assert eval(CLAIMS[lesson.stem[:2]], variables | {"np": np})
    assert (tmp_path / f"{lesson.stem}.png").exists()
    assert all((FIGURES / each.name).exists() for each in tmp_path.iterdir())


def test_a_lesson_with_no_display_saves_its_figure_and_says_where(tmp_path):
    hidden = "DISPLAY", "WAYLAND_DISPLAY", "MPLBACKEND"
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    if sys.platform != "linux":  # other systems have a display without those variables
        environment["MPLBACKEND"] = "agg"
    command = [sys.executable, LESSONS[1].resolve()]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    picture = tmp_path.resolve() / f"{LESSONS[1].stem}.png"
    assert run.returncode == 0, run.stderr
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert str(picture) in run.stderr and picture.name not in run.stdout


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_has_the_form_that_its_page_needs(lesson):
    first, *cells, last = jupytext.read(lesson).cells
    assert first.cell_type == last.cell_type == "markdown"
    assert first.source.startswith("# ") and last.source.startswith("## Exercises\n")
    assert sum("print(" in cell.source for cell in cells) <= 1  # its page has one place for output
    assert re.findall(r"^(\d)\. ", last.source, re.M) == ["1", "2"]
    assert f'show_or_save("{lesson.stem}.png")' in cells[-2].source
    assert cells[-1].source.startswith("## What to notice\n")


def test_the_readme_lists_each_lesson_with_its_solutions_and_only_earlier_prerequisites():
    readme = (EXAMPLES / "README.md").read_text("utf-8")
    row = r"^\| (\d+) \| \[.*\(course/(.*?)\) \|.*\| (.*) \| \[.*\(solutions/(.*?)\) \|$"
    rows = re.findall(row, readme, re.M)
    assert [each.name for each in LESSONS] == [each.name for each in SOLUTIONS]
    for lesson, (number, name, needs, solution) in zip(LESSONS, rows, strict=True):
        assert name == solution == lesson.name and int(number) == int(name[:2])
        assert all(int(each) < int(number) for each in re.findall(r"\d+", needs))


@pytest.mark.parametrize("solution", SOLUTIONS, ids=lambda path: path.stem)
def test_a_solution_passes_its_own_checks_in_an_empty_folder(
    solution, tmp_path, monkeypatch, capsys
):
    solution, figures = solution.resolve(), plt.get_fignums()
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("STROKEGRAPH_DATA", raising=False)
    runpy.run_path(str(solution), run_name="__main__")
    assert capsys.readouterr().out
    assert not list(tmp_path.iterdir()) and plt.get_fignums() == figures


@pytest.mark.parametrize("solution", SOLUTIONS, ids=lambda path: path.stem)
def test_a_solution_checks_its_answers_to_both_exercises(solution):
    _, *exercises = re.split(r"^# ## Exercise \d$", solution.read_text("utf-8"), flags=re.M)
    assert len(exercises) == 2
    for exercise in exercises:
        assert any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(exercise)))
