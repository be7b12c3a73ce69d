"""The AUC from summed histograms, against scikit-learn's from the scores themselves."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from sccd_edge.scoring.auc import BinnedAuc, exact_auc

SHAPES = {
    "plain": lambda scores: scores,
    "huddled": lambda scores: -3.4 + 1e-4 * scores,
    "far out": lambda scores: 100 * scores,
    "tied": lambda scores: np.round(scores),
    "two huddles": lambda scores: 5 * np.sign(scores) + 1e-3 * scores,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("rows", [12, 300, 20_000])
def test_histograms_give_the_auc(shape, rows):
    rng = np.random.default_rng(rows)
    is_positive = np.arange(rows) % 4 == 0
    scores, auc = SHAPES[shape](rng.normal(size=rows) + is_positive), BinnedAuc()
    while not auc.is_done:
        auc.refine(sum(auc.counts(scores[k::3], is_positive[k::3]) for k in range(3)))
    expected = roc_auc_score(is_positive, scores)
    assert auc.value == pytest.approx(expected, abs=5e-4)
    assert exact_auc(scores, is_positive) == pytest.approx(expected)
