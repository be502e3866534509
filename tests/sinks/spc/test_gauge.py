import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from gammaline.sinks.spc.gauge import gauge_rr


def study(interaction, shape=(10, 3, 2), seed=0):
    rng, (parts, operators, _) = np.random.default_rng(seed), shape
    effects = rng.normal(0, 5, (parts, 1, 1)) + rng.normal(0, 2, (1, operators, 1))
    return (
        100 + effects + rng.normal(0, interaction, (parts, operators, 1)) + rng.normal(0, 1, shape)
    )


def independent(values, formula):
    part, operator, _ = np.indices(values.shape).reshape(3, -1)
    frame = pd.DataFrame({"y": values.ravel(), "part": part, "operator": operator})
    return anova_lm(ols(formula, frame).fit())


@pytest.mark.parametrize(("interaction", "pooled"), [(2, False), (0, True)])
def test_the_anova_and_its_components_are_those_of_statsmodels(interaction, pooled):
    values = study(interaction)
    found, table = gauge_rr(values, 70, 130), independent(values, "y ~ C(part) * C(operator)")
    for ours, theirs in (("dof", "df"), ("sum_of_squares", "sum_sq"), ("mean_square", "mean_sq")):
        assert [row[ours] for row in found["anova"]] == pytest.approx(table[theirs].tolist())
    part, operator, both, error = table["mean_sq"]
    tests = [stats.f.sf(part / both, 9, 18), stats.f.sf(operator / both, 2, 18)]
    assert [row["p"] for row in found["anova"][:3]] == pytest.approx(
        [*tests, table["PR(>F)"].iloc[2]]
    )
    assert found["interaction_pooled"] is pooled
    if pooled:
        both = error = independent(values, "y ~ C(part) + C(operator)")["mean_sq"].iloc[-1]
    reproducibility, between = (operator - both) / 20 + (both - error) / 2, (part - both) / 6
    gauge, components = error + reproducibility, found["components"]
    variances = [
        components[key]["variance"] for key in ("repeatability", "reproducibility", "part")
    ]
    assert variances == pytest.approx([error, reproducibility, between])
    assert components["gauge"]["share_of_tolerance"] == pytest.approx(6 * gauge**0.5 / 60)
    share = (gauge / (gauge + between)) ** 0.5
    assert components["gauge"]["share_of_variation"] == pytest.approx(share)
    assert found["distinct_categories"] == int(1.41 * (between / gauge) ** 0.5)


def test_a_large_study_gives_back_the_scatter_that_it_was_made_with():
    components = gauge_rr(study(1.5, (400, 400, 2)))["components"]
    sigmas = [
        components[key]["sigma"] for key in ("part", "operator", "interaction", "repeatability")
    ]
    assert sigmas == pytest.approx([5, 2, 1.5, 1], rel=0.1)
    assert components["gauge"]["share_of_tolerance"] is None


def test_one_operator_gives_repeatability_alone_against_one_limit():
    values = study(0, (5, 1, 4))
    gauge = gauge_rr(values, high=130)["components"]["gauge"]
    assert gauge["variance"] == pytest.approx(
        independent(values, "y ~ C(part)")["mean_sq"].iloc[-1]
    )
    assert gauge["share_of_tolerance"] == pytest.approx(3 * gauge["sigma"] / (130 - values.mean()))


def test_readings_that_never_differ_give_no_ratio():
    found = gauge_rr(np.full((3, 3, 3), 0.1))
    assert found["distinct_categories"] is None and found["anova"][0]["f"] is None
