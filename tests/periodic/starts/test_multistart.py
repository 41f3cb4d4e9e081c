import pytest

from pyomo_uav.periodic.starts.multistart import Evidence, Start, next_start


@pytest.mark.parametrize(
    ("moves", "helps", "order"),
    [
        (True, True, list(Start)),
        (False, True, [Start.FREQUENCY_TEST, Start.PERTURBED]),
        (False, False, [Start.PERTURBED]),
    ],
)
def test_the_order_of_starts(moves, helps, order):
    evidence = Evidence(moves, helps)
    assert next_start(evidence._replace(has_a_cycle=True)) is None
    while start := next_start(evidence):
        evidence = evidence._replace(tried=(*evidence.tried, start))
    assert list(evidence.tried) == order
