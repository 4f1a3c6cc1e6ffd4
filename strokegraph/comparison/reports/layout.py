"""Laying out the measures of a comparison as tables."""

from collections import Counter
from collections.abc import Mapping, Sequence

from strokegraph.comparison.measures import Difference, Result, spread_of
from strokegraph.comparison.reports.tables import Table, p_text

_COLUMNS = {
    "accuracy": ("accuracy", "{:.2%}".format),
    "spread": ("±", "{:.2%}".format),
    "low": ("95% from", "{:.1%}".format),
    "high": ("to", "{:.1%}".format),
    "training_accuracy": ("on training", "{:.2%}".format),
    "top_3": ("top 3", "{:.1%}".format),
    "macro_recall": ("recall", "{:.1%}".format),
    "character_error_rate": ("CER", "{:.2%}".format),
    "word_error_rate": ("WER", "{:.2%}".format),
    "log_loss": ("log loss", "{:.3f}".format),
    "calibration_error": ("ECE", "{:.3f}".format),
    "scribbles_refused": ("refused", "{:.0%}".format),
    "fit_seconds": ("fit s", "{:.1f}".format),
    "latency": ("µs", lambda seconds: f"{1e6 * seconds:,.0f}"),
    "size": ("kB", lambda size: f"{size / 1e3:,.0f}"),
}
_LEGEND = {
    "spread": "± is the standard deviation of the accuracy over the seeds.",
    "low": "The 95% interval of the accuracy treats the test {units} as independent.",
    "macro_recall": "Recall is the mean accuracy of the classes.",
    "character_error_rate": "CER is the character error rate.",
    "word_error_rate": "WER is the word error rate.",
    "calibration_error": "ECE is the expected calibration error.",
    "scribbles_refused": "Refused is the fraction of random scribbles below a threshold that keeps "
    "98% of the test samples.",
    "size": "The last columns are the seconds to train, the microseconds to read one sample in a "
    "batch, and the size of the model.",
}
_TEST_LEGEND = (
    "Points ahead is the first model's accuracy less the second's, in percentage points. Holm's "
    "method corrects p for the number of pairs."
)
_TEST_COLUMNS = ["first", "second", "points ahead", "p", "p (Holm)"]


def measures_table(results: Sequence[Result], repeats: int, units: str) -> Table:
    """Return a table with a row of the main measures, such as accuracy, for each model that ran.

    `results` holds the measures. They are means over `repeats` seeds, which the title states.
    `units` names what the intervals treat as independent, such as ``"writers"``.
    """
    ran = [result for result in results if result.accuracy is not None]
    keys = [key for key in _COLUMNS if any(getattr(each, key) is not None for each in ran)]
    rows = [
        [r.name, *("" if (v := getattr(r, key)) is None else _COLUMNS[key][1](v) for key in keys)]
        for r in ran
    ]
    title = "Measures" + f", as means over {repeats} seeds" * (repeats > 1)
    header = ["model", *(_COLUMNS[key][0] for key in keys)]
    legend = " ".join(_LEGEND[key] for key in keys if key in _LEGEND).format(units=units)
    return Table(title, header, rows, legend=legend)


def tests_table(differences: Sequence[Difference], repeats: int, units: str) -> Table:
    """Return a table with a row for each pair of models: the gap in accuracy and its p-value.

    `differences` holds those tests. The title names the `units` that they treat as independent,
    such as ``"writers"``, and also the seeds if their number `repeats` is more than 1.
    """
    scope = units + (" and seeds" if repeats > 1 else "; one seed cannot show chance in training")
    rows = list(map(_test_row, differences))
    return Table(f"Paired tests over {scope}", _TEST_COLUMNS, rows, 2, _TEST_LEGEND)


def curve_tests_table(differences: Mapping[int, Sequence[Difference]], units: str) -> Table:
    """Return a table of the gap in accuracy between each two models along a learning curve.

    `differences` maps each number of training samples per class to the paired tests at that size.
    Each test is a row, with its p-value. `units` names what the tests treat as independent.
    """
    rows = [[str(size), *_test_row(each)] for size, own in differences.items() for each in own]
    header = ["samples per class", *_TEST_COLUMNS]
    return Table(f"Paired tests on the learning curves, over {units} and draws", header, rows, 3)


def levels_table(
    title: str, unit: str, accuracies: Mapping[str, Mapping[int, list] | Mapping[float, list]]
) -> Table:
    """Return a table of each model's accuracy at each level of a quantity, such as training size.

    Args:
        title: What the levels are, for the table's title.
        unit: What the runs at one level differ in, such as ``"seeds"``, for the table's legend.
        accuracies: By a model's name and then by level, the accuracy in each of those runs. A cell
            shows their mean and, if there are several, their standard deviation.
    """
    lines = {name: {float(k): v for k, v in own.items()} for name, own in accuracies.items() if own}
    levels = sorted({level for own in lines.values() for level in own})
    count = max((len(each) for own in lines.values() for each in own.values()), default=0)
    rows = [
        [name, *(_mean_and_spread(own[level]) if level in own else "" for level in levels)]
        for name, own in lines.items()
    ]
    legend = f"A cell has the mean and the standard deviation over {count} {unit}." * (count > 1)
    header = ["model", *(f"{level:g}" for level in levels)]
    return Table(f"Accuracy, %, {title}", header, rows, legend=legend)


def breakdown_table(
    key: str, counts: Counter[str], accuracies: Mapping[str, Mapping[str, float]]
) -> Table:
    """Return a table of each model's accuracy on the test samples with each value of a property.

    `key` names the property, such as ``"class"`` or ``"writer"``. `counts` gives the number of test
    samples with each value, and `accuracies` maps each model's name to its accuracy by value.
    """
    rows = [
        [value or "(none)", str(counts[value])]
        + [f"{100 * own[value]:.1f}" for own in accuracies.values()]
        for value in next(iter(accuracies.values()), ())
    ]
    return Table(f"Accuracy, %, by {key}", [key, "samples", *accuracies], rows)


def _test_row(test: Difference) -> list[str]:
    return [
        test.first,
        test.second,
        f"{100 * test.difference:+.2f}",
        *map(p_text, (test.p, test.p_holm)),
    ]


def _mean_and_spread(values: list[float]) -> str:
    """Return the mean of the fractions `values` in per cent, as text such as ``91.2 ± 0.4``.

    The second number is the standard deviation, which is left out if there is only one value.
    """
    mean, spread = f"{100 * sum(values) / len(values):.1f}", spread_of(values)
    return mean if spread is None else f"{mean} ± {100 * spread:.1f}"
