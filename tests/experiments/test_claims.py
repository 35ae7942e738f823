import pytest

from xproxbench.experiments import claims
from xproxbench.experiments.claims import FAILS, HOLDS, SAME_ORDER, TIE
from xproxbench.experiments.records import Spread


@pytest.mark.parametrize(
    ("leads", "verdict"),
    [
        ([0.5, 0.1], HOLDS),
        ([0.5, -0.1], FAILS),
        ([0.01, -0.04], TIE),
        ([0.5, -0.01], "holds, with a tie in 1"),
    ],
)
def test_a_lead_within_the_noise_is_a_tie(leads, verdict):
    assert claims.on_leads(leads, 0.05) == verdict


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [((1.5, 1.2, 2), HOLDS), ((1.05,) * 3, TIE), ((1.3, 0.9, 2), TIE), ((0.6, 0.5, 0.7), FAILS)],
)
def test_being_faster(ratios, verdict):
    assert claims.on_being_faster(Spread(*ratios, 3)) == verdict


@pytest.mark.parametrize(
    ("ratio", "factor", "verdict"),
    [(1.6, 2, HOLDS), (9, 2, FAILS), (169, 65, SAME_ORDER), (6, 65, FAILS), (1.05, 1.8, FAILS)],
)
def test_about_twice_is_not_at_least_twice(ratio, factor, verdict):
    assert claims.on_a_factor(Spread(ratio, ratio, ratio, 1), factor) == verdict
