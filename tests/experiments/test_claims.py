import pytest

from xproxbench.experiments import claims
from xproxbench.experiments.claims import REPRODUCED, REVERSE, TIE
from xproxbench.experiments.records import Spread


@pytest.mark.parametrize(
    ("leads", "verdict"),
    [
        ([0.5, 0.1], REPRODUCED),
        ([-0.5, -0.1], "not reached: the reverse"),
        ([0.5, -0.1], "not reached: the reverse in 1"),
        ([0.01, -0.04], "not reached: a tie"),
        ([0.5, -0.01], "reproduced, with a tie in 1"),
    ],
)
def test_a_lead_within_the_noise_is_a_tie(leads, verdict):
    assert claims.on_leads(leads, 0.05) == verdict


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [
        ((1.5, 1.2, 2), REPRODUCED),
        ((1.05,) * 3, TIE),
        ((1.3, 0.9, 2), TIE),
        ((0.6, 0.5, 0.7), REVERSE),
    ],
)
def test_being_faster(ratios, verdict):
    assert claims.on_being_faster(Spread(*ratios, 3)) == verdict


@pytest.mark.parametrize(
    ("ratio", "factor", "verdict"),
    [
        (1.6, 2, "reproduced: 0.80× the claim"),
        (235, 65, "exceeded: 3.6× the claim"),
        (1.15, 1.8, "not reached: 0.64× the claim"),
        (4, 65, "not reached: 0.06× the claim"),
    ],
)
def test_a_factor_has_one_rule(ratio, factor, verdict):
    assert claims.on_a_factor(Spread(ratio, ratio, ratio, 1), factor) == verdict
