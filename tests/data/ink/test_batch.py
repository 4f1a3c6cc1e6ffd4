import pytest

from strokegraph.data.ink.batch import InkBatch


@pytest.mark.parametrize(("start", "stop"), [(0, 2), (1, 3), (1, 9), (3, 9)])
def test_a_slice_may_stop_past_the_end(start, stop):
    traces = [[[0, 0], [1, 1]], [[2, 2]], [[3, 3], [4, 4], [5, 5]]]
    part, wanted = InkBatch.of([[each] for each in traces]).slice(start, stop), traces[start:stop]
    assert part.sizes.tolist() == list(map(len, wanted))
    assert part.points.tolist() == [point for each in wanted for point in each]
