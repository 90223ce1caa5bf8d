from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy import stats

from kiqr_core.genetics.priors.replication import replication
from kiqr_core.quantile.prior import Leads

SCREEN = {
    "BETA": np.array([9, 0.2, -0.4, -0.1, np.nan, 0.6]),
    "SE": np.array([1, 0.1, 0.1, 0.2, np.nan, 0.1]),
    "LOG10P": np.array([9, 1.4, 4.2, 0.2, np.nan, 8.7]),
}
EFFECTS = np.array([0.1, -0.2, 0.1, 0.5, 0.3])
LEADS = Leads(np.arange(1, 6), EFFECTS, 50 * np.abs(EFFECTS), np.sign(EFFECTS))


def test_leads_are_compared_for_the_allele_that_raised_the_trait():
    found = replication(LEADS, SCREEN)
    assert (found.published.tolist(), found.beta.tolist()) == (
        [0.1, 0.2, 0.1, 0.3],
        [0.2, 0.4, -0.1, 0.6],
    )
    interval = stats.binomtest(3, 4).proportion_ci(method="wilson")
    assert astuple(found.same_sign) == pytest.approx((3, 4, *interval, 5 / 16))
    assert found.nominal.p == pytest.approx(stats.binom.sf(2, 4, 0.05))
    assert found.slope == pytest.approx((2 + 8 - 0.25 + 18) / (1 + 4 + 0.25 + 9))


def test_a_share_of_none_starts_at_zero_and_is_no_evidence():
    none = replication(LEADS, SCREEN | {"LOG10P": np.zeros(6)}).nominal
    interval = stats.binomtest(0, 4).proportion_ci(method="wilson")
    assert astuple(none) == pytest.approx((0, 4, *interval, 1))


def test_what_the_study_left_out_is_left_out():
    assert replication(replace(LEADS, sign=np.zeros(5)), SCREEN).same_sign is None
    by_z = replication(replace(LEADS, effects=np.full(5, np.nan)), SCREEN)
    assert (by_z.published_is_z, by_z.published.tolist()) == (True, [5, 10, 5, 15])
    assert replication(Leads.none(), SCREEN) is None
