"""The search for signals: its error rate, its power, and its statistics against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from support.regression import ACTIVE, sparse_problem

from kiqr_core import KIQR
from kiqr_core.numerics.saddlepoint import normal_deviates
from kiqr_core.numerics.tails import log10p_of, normal_scores
from kiqr_core.quantile.inference.unpenalised import median_residuals
from kiqr_core.quantile.prior import Leads
from kiqr_core.quantile.signals.blocks import Block, InMemory, basis_of
from kiqr_core.quantile.signals.effects import LABELS, across_quantiles, at_quantile
from kiqr_core.quantile.signals.hypotheses import TESTS
from kiqr_core.quantile.signals.responses import location_and_scale, trait_scores
from kiqr_core.quantile.signals.search import Knowledge, search_signals
from kiqr_core.quantile.signals.stepwise import log_q_values, step_up
from kiqr_core.quantile.signals.weights import LeadsOnTrial, learned_weights
from kiqr_core.quantile.support import find_support


def genotypes(n, d, freq=0.3):
    return np.random.default_rng(99).binomial(2, freq, (d, n)).astype(np.float32)


def in_blocks(values, count=1):
    centred, none = values - values.mean(axis=1, keepdims=True), np.zeros((values.shape[1], 0))
    parts = np.array_split(np.arange(len(values)), count)
    return [Block(part, InMemory(centred[part]), basis_of(none)) for part in parts]


def leads_at(members, sign):
    ones = np.ones(len(members))
    return Leads(np.array(members), sign * ones, 6 * ones, sign * ones)


def search(blocks, y, *leads, n_tested=None, fdr=0.1):
    knowledge = Knowledge([each for each in leads if each])
    return search_signals(blocks, y, [knowledge], fdr, n_tested or blocks[-1].members[-1] + 1)[0]


def holds_the_rate(proportions):
    return np.mean(proportions) <= 0.1 + stats.sem(proportions)


@pytest.mark.parametrize("leads", [None, leads_at(range(0, 1000, 20), 1)], ids=["alone", "prior"])
def test_noise_with_rare_alleles_holds_the_rate(leads):
    blocks = in_blocks(genotypes(400, 1000, freq=0.02), 3)
    traits = np.random.default_rng(0).exponential(size=(150, 400))
    assert holds_the_rate([len(search(blocks, y, leads).columns) > 0 for y in traits])


def test_noise_holds_the_rate_after_a_screen():
    rng, values, any_found = np.random.default_rng(1), genotypes(300, 4000), []
    for y in rng.standard_normal((200, 300)):
        top = np.argsort(-np.abs(values @ (y - y.mean()).astype(np.float32)))[:100]
        any_found.append(len(search(in_blocks(values[top]), y, n_tested=4000).columns) > 0)
    assert holds_the_rate(any_found)


def test_a_right_prior_adds_signals_a_wrong_one_costs_few_and_the_rate_holds():
    rng, values = np.random.default_rng(2), genotypes(600, 3000)
    blocks, causal = in_blocks(values, 5), np.arange(0, 3000, 120)
    priors = {
        "none": None,
        "right": leads_at(np.arange(0, 3000, 40), 1),
        "wrong": leads_at(np.arange(1, 3000, 40), 1),
        "reversed": leads_at(np.arange(0, 3000, 40), -1),
    }
    true, proportions = dict.fromkeys(priors, 0), {name: [] for name in priors}
    for _ in range(15):
        y = 0.25 * values[causal].sum(axis=0) + rng.standard_normal(600)
        for name, leads in priors.items():
            right = np.isin(search(blocks, y, leads).columns, causal)
            true[name] += right.sum()
            proportions[name].append(np.sum(~right) / max(len(right), 1))
    assert all(map(holds_the_rate, proportions.values()))
    assert true["right"] > 1.5 * true["none"]
    assert true["reversed"] > 1.5 * true["none"]
    assert true["wrong"] > 0.85 * true["none"]


def test_each_study_earns_its_own_weight_and_direction():
    rng, values = np.random.default_rng(6), genotypes(600, 3000)
    blocks, causal = in_blocks(values, 5), np.arange(0, 3000, 100)
    related = [leads_at(causal[::2], 1), leads_at(causal[1::2], -1)]
    unrelated = [leads_at(np.arange(first, 3000, 50), 1) for first in range(1, 19)]
    unrelated.append(Leads.none())
    true, owed = np.zeros(3), []
    for _ in range(5):
        y = 0.22 * values[causal].sum(axis=0) + rng.standard_normal(600)
        runs = [search(blocks, y, *each) for each in ([], related, related + unrelated)]
        true += [np.isin(run.columns, causal).sum() for run in runs]
        right = np.isin(runs[2].columns, causal) & (runs[2].study >= 0)
        owed += list(runs[2].study[right] == runs[2].columns[right] // 100 % 2)
    assert true[1] > 2 * true[0]
    assert true[2] > 0.85 * true[1]
    assert all(owed)


def test_a_score_that_predicts_sharpens_the_tests():
    rng, values = np.random.default_rng(3), genotypes(500, 600)
    blocks, small = in_blocks(values, 3), rng.normal(0, 0.06, 600)
    y = values[100] + small @ values + rng.standard_normal(500)
    parts = [values[block.members].T @ small[block.members, None] for block in blocks]
    [given] = search_signals(blocks, y, [Knowledge(scores=parts)], 0.1, 600)
    assert given.all_log10p[100] > 1.2 * search(blocks, y).all_log10p[100]


def test_the_rate_asked_for_only_cuts_the_list(caplog):
    rng, values = np.random.default_rng(7), genotypes(600, 3000)
    blocks, leads = in_blocks(values, 5), leads_at(np.arange(0, 3000, 80), 1)
    y = 0.25 * values[::120].sum(axis=0) + rng.standard_normal(600)
    widest = search(blocks, y, leads, fdr=0.3)
    sizes = []
    for fdr in (0.01, 0.05, 0.1, 0.2):
        own, rows = search(blocks, y, leads, fdr=fdr), widest.log10q >= -np.log10(fdr)
        assert own.columns.tolist() == widest.columns[rows].tolist()
        assert own.log10p.tolist() == widest.log10p[rows].tolist()
        assert own.settled.tolist() == widest.settled.tolist()
        sizes.append(rows.sum())
    assert 0 < sizes[0] < sizes[2] < len(widest.columns)
    assert not caplog.text
    assert search(blocks, y, leads, fdr=0.5).columns.tolist() == widest.columns.tolist()
    assert "only known to hold up to 0.3" in caplog.text


def test_a_high_rate_holds_where_signals_explain_much_of_a_small_cohort():
    rng, values = np.random.default_rng(8), genotypes(300, 2000)
    blocks, shares = in_blocks(values, 4), []
    for _ in range(20):
        y = 0.45 * values[::160].sum(axis=0) + rng.standard_normal(300)
        shares.append(np.mean(search(blocks, y, fdr=0.3).columns % 160 > 0))
    assert 0.1 < np.mean(shares) <= 0.3 + stats.sem(shares)


@pytest.mark.parametrize(
    "trait",
    [
        lambda rng, group: rng.normal(0, 1 + 2 * group),
        lambda rng, group: rng.lognormal(size=800) * (rng.random(800) > 0.7 - 0.4 * group),
    ],
    ids=["SD", "zeros"],
)
def test_a_group_with_more_spread_does_not_inflate_the_columns_that_vary_most_in_it(trait):
    rng, group = np.random.default_rng(9), 1.0 * (np.arange(800) < 160)
    values = rng.binomial(2, np.where(group, 0.4, 0.02), (1500, 800)).astype(float)
    block = Block(
        np.arange(1500), InMemory(values - values.mean(axis=1)[:, None]), basis_of(group[:, None])
    )
    residuals = median_residuals(group[:, None], trait(rng, group))
    scores, none = trait_scores(residuals, block.basis), np.zeros((800, 0))
    z = block.z_scores(block.tests(location_and_scale(block.basis, scores, none, none)).vectors)
    np.testing.assert_allclose(z.var(axis=0), 1, atol=0.12)
    naive = block.z_scores(block.tests(normal_scores(residuals)[:, None]).vectors)
    assert naive.var() > 1.3


def test_one_spread_leaves_the_scores_alone():
    rng = np.random.default_rng(10)
    basis, y = np.linalg.qr(np.c_[np.ones(500), rng.normal(size=(500, 5))])[0], rng.normal(size=500)
    assert trait_scores(y, basis).tolist() == normal_scores(y).tolist()


def test_p_is_that_of_a_regression_of_the_normal_scores_on_all_the_signals():
    X, y = sparse_problem(0, n=3000, d=40, effect=0.2)
    signals = search(in_blocks(X.T), y)
    assert set(ACTIVE) <= set(signals.columns)
    scores = stats.norm.ppf((stats.rankdata(y) - 0.5) / len(y))
    t = sm.OLS(scores, sm.add_constant(X[:, signals.columns])).fit().tvalues[1:]
    degrees = len(y) - len(t)
    np.testing.assert_allclose(signals.z, t * np.sqrt(degrees / (degrees - 1 + t**2)), rtol=1e-5)
    by_location = signals.test == TESTS.index("location")
    expected = -np.log10(2 * stats.norm.sf(abs(signals.z)))
    np.testing.assert_allclose(signals.log10p[by_location], expected[by_location], rtol=0.03)


def test_q_values_and_the_cut_are_benjamini_and_hochbergs():
    p = np.random.default_rng(3).uniform(size=50) ** 4
    expected = stats.false_discovery_control(p)
    np.testing.assert_allclose(np.exp(log_q_values(np.log(50 * p))), expected)
    paths = [np.sort(np.log(50 * part)) for part in np.split(p, 2)]
    assert sum(step_up(paths, 0.1)) == np.sum(expected <= 0.1)


def test_tails():
    z = np.array([0, 1.234, 8, 29.9, 45, 300])
    expected = -(np.log(2) + stats.norm.logsf(z)) / np.log(10)
    np.testing.assert_allclose(log10p_of(z), expected, rtol=1e-9, atol=1e-8)
    # Thirty carriers and exponential scores: the sum over carriers has a gamma distribution.
    n, carriers = 200_000, 30
    scores = stats.expon.ppf((np.arange(n) + 0.5) / n)
    deviate = normal_deviates(1.0 * (np.arange(n) < carriers)[None], scores, np.array([5.0]))[0]
    exact = stats.norm.isf(stats.gamma.sf(carriers + 5 * np.sqrt(carriers), carriers))
    assert exact < 4.1
    assert deviate == pytest.approx(exact, abs=0.05)


def test_tied_values_share_a_normal_score():
    scores = normal_scores(np.array([5.0, 1, 5, 9]))
    assert scores[0] == scores[2] == pytest.approx(0)
    assert scores[3] == -scores[1] == pytest.approx(stats.norm.ppf(7 / 8))


def test_weights_sum_to_one_and_follow_how_the_other_blocks_replicate():
    rng, block = np.random.default_rng(4), np.arange(24) % 4

    def weights(z):
        study = LeadsOnTrial(block, np.ones(24), np.ones(24), z)
        each, (own,) = learned_weights([study], np.full(4, 3), np.full(4, 1), 0.1, 40_000)
        return each, own

    noise = rng.standard_normal(24)
    (_, right), (each, wrong) = weights(noise + 2.5), weights(noise)
    assert each.sum() * 10_000 + wrong.sum() == pytest.approx(1, abs=0.01)
    assert 1 < right.sum() < np.sqrt(24) / 2  # what no null lead uses is used again, within bounds
    assert right.sum() > 3 * wrong.sum()
    assert right[:, 0].sum() > 20 * right[:, 1].sum()
    assert weights(-noise - 2.5)[1][:, 1].sum() > 0.9 * right[:, 0].sum()
    assert weights(noise + 4 * (block == 0))[1][block == 1].sum() > 2 * wrong[block == 1].sum()


@pytest.mark.parametrize("n_leads", [24, 64, 400])
def test_no_statistic_of_a_block_changes_that_blocks_weights(n_leads):
    rng, block = np.random.default_rng(5), np.arange(n_leads) % 4
    z, results = rng.normal(1.5, 1, n_leads), []
    for own in (-0.1, 2.5):
        study = LeadsOnTrial(block, np.ones(n_leads), np.ones(n_leads), np.where(block, z, own))
        each, (weights,) = learned_weights([study], np.full(4, 3), np.full(4, 1), 0.1, 40_000)
        results.append([each[0], *weights[block == 0].ravel()])
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("label", "trait"),
    [
        ("shift", lambda x, e: np.exp(0.4 * x + e)),
        ("shift", lambda x, e: 0.4 * x + np.exp(e)),
        ("upper", lambda x, e: np.where(e > 0, e * (1 + 0.5 * x), e)),
        ("lower", lambda x, e: np.where(e < 0, e * (1 + 0.5 * x), e)),
        ("spread", lambda x, e: np.exp(0.2 * e * (1 + 0.3 * x))),
    ],
)
def test_labels_allow_for_a_skewed_trait(label, trait):
    values, labels = genotypes(3000, 20), []
    blocks = in_blocks(values)
    for noise in np.random.default_rng(5).standard_normal((20, 3000)):
        y = trait(values[7], noise)
        signals = search(blocks, y)
        found = across_quantiles(blocks, signals, y, 1)[1][signals.columns == 7]
        labels += [LABELS[code] for code in found]
    assert labels.count(label) >= 17


def test_effects_at_a_quantile_agree_with_statsmodels():
    X, y = sparse_problem(1, n=501, d=6)
    X = X + np.random.default_rng(0).uniform(0, 0.1, X.shape)  # a unique optimum
    signals = search(blocks := in_blocks(X.T), y)
    beta, se, log10p = at_quantile(blocks, signals, X[:, :0], y, 0.8, 1)
    expected = sm.QuantReg(y, sm.add_constant(X[:, signals.columns])).fit(0.8, p_tol=1e-9)
    np.testing.assert_allclose(beta, expected.params[1:], atol=2e-3)
    np.testing.assert_allclose(se, expected.bse[1:], rtol=0.35)
    assert (log10p[np.isin(signals.columns, ACTIVE)] > 4).all()


def test_one_selected_column_stands_for_each_signal():
    X, y = sparse_problem(5, n=800, d=10)
    X[:, 9] = np.where(np.arange(800) % 20, X[:, 0], X[:, 8])
    (block,) = blocks = in_blocks(X.T)
    signals, prior = search(blocks, y), np.array([0])
    both = find_support(block.source.take, np.array([*ACTIVE, 9]), signals, prior)
    assert both.supported.tolist() == [True] * 5 + [False]
    proxy = find_support(block.source.take, np.array([9, 7]), signals, prior)
    assert (proxy.supported.tolist(), proxy.proxy_for.tolist()) == ([True, False], [0, -1])
    assert proxy.log10p[0] == pytest.approx(signals.log10p[0], rel=1e-6)


def test_the_estimator_finds_a_column_that_moves_only_the_spread():
    X = genotypes(1500, 50, freq=0.4).T
    y = (1 + X[:, 7]) * np.random.default_rng(3).standard_normal(1500)
    assert KIQR(0.9).fit(X, y).supported_[7]
    assert KIQR(0.5).fit(X, y).signals_[7]


def test_cross_validation_of_screened_columns_draws_a_warning(caplog):
    X, y = sparse_problem(0, n=100, d=20)
    KIQR(criterion="cv", folds=2).fit(X, y)
    assert "screened" not in caplog.text
    KIQR(criterion="cv", folds=2).fit(X, y, n_tested=5000)
    assert "X was screened with this y" in caplog.text


def test_searches_that_share_their_passes_equal_those_run_alone():
    values, rng = genotypes(500, 600), np.random.default_rng(4)
    y = 0.3 * values[::40].sum(axis=0) + rng.standard_normal(500)
    priors = [Knowledge(), Knowledge([leads_at(range(0, 600, 20), 1)])]
    together = search_signals(in_blocks(values, 3), y - y.mean(), priors, 0.1, 600)
    assert len(together[0].columns) < len(together[1].columns)
    for prior, shared in zip(priors, together, strict=True):
        [alone] = search_signals(in_blocks(values, 3), y - y.mean(), [prior], 0.1, 600)
        np.testing.assert_array_equal(shared.columns, alone.columns)
        np.testing.assert_allclose(shared.log10q, alone.log10q, rtol=1e-9)
