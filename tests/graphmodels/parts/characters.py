"""Characters drawn for the tests."""

from strokegraph.graphmodels import PartGraph

STEM, BAR = [(0, 0), (0, 9)], [(-3, 3), (3, 3)]
T = PartGraph({"stem": STEM, "bar": BAR}, [("bar", "stem")])
L = PartGraph({"stem": STEM, "foot": [(0, 9), (5, 9)]}, [("foot", "stem")])
E = PartGraph(
    {"stem": STEM} | {name: [(0, y), (6, y)] for name, y in {"top": 0, "mid": 4, "low": 9}.items()},
    [(name, "stem") for name in ("top", "mid", "low")],
)
BODY = [(10, 0), (10, 2), (9, 3), (1, 3), (0, 2), (0, 0)]
DOTS = {"ب": [(5, 5)], "ت": [(6, -1), (4, -1)], "ث": [(6, -1), (4, -1), (5, -2.5)]}
ARABIC = {
    label: PartGraph(
        {"body": BODY} | {f"dot {k}": [dot] for k, dot in enumerate(dots, 1)},
        [(f"dot {k}", "body", "relative") for k in range(1, len(dots) + 1)],
    )
    for label, dots in DOTS.items()
}
