import re

import numpy as np
import pandas as pd
from sklearn.utils import estimator_html_repr

from sklearn_kmedian import KMedianLP, Knapsack, PartitionMatroid

X = [[0], [1], [2], [10], [14]]


def test_sizes_costs_and_the_budget():
    model = KMedianLP(constraint=Knapsack(5, [2, 2, 2, 2, 3]), opening_cost=0.5, exact=True)
    lines = repr(model.fit(X, sample_weight=[1, 1, 1, 3, 1]).summary()).splitlines()
    assert lines[0] == "5 rows in 2 clusters"
    assert [line.split() for line in lines[3:5]] == [[*"01332", "0.6667"], list("132441")]
    assert "budget: 4 of 5 spent" in lines
    assert lines[-2].startswith("Cost 7 (distances 6, opening costs 1)")
    assert lines[-1] == "These centers are proven optimal."


def test_quotas_and_long_lists(blobs):
    text = KMedianLP(constraint=PartitionMatroid(1, np.arange(60) // 2)).fit(blobs).summary()
    assert "group 0: 1 of 1 centers" in text
    assert "... and 10 more clusters" in text


def test_the_gap_in_words_is_rounded_up(diabetes):
    model = KMedianLP(10, random_state=0).fit(diabetes)
    stated = float(re.search(r"more than ([\d.]+)% better", model.summary())[1])
    assert 100 * model.optimality_gap_ <= stated <= 110 * model.optimality_gap_


def test_verbose_shows_a_bar(diabetes, capsys):
    KMedianLP(10, random_state=0).fit(diabetes)
    assert capsys.readouterr() == ("", "")
    model = KMedianLP(10, verbose=1, random_state=0).fit(diabetes)
    shown = capsys.readouterr().err
    assert all(word in shown for word in ("relaxation", "rounding", "polishing", "done"))
    assert f"cost {model.objective_:.7g}, bound {model.lower_bound_:.7g}, gap 0." in shown


def test_users_text_stays_text_in_html():
    tag = "<img src=x>"
    model = KMedianLP(constraint=PartitionMatroid({tag: 1}, [tag] * 5), metric="gower")
    model.fit(pd.DataFrame({"plain": [tag, "a", "b", "a", "b"]}))
    assert tag not in estimator_html_repr(model)
    assert tag in model.summary()
    assert not hasattr(model.summary(), "_repr_html_")
