"""Each form of ``connectivity`` gives the same graph, or an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from libpysal.weights import W
from scipy import sparse

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.inputs.graph import read_graph

NAMES = list("edcbaf")
X = pd.DataFrame({"value": [0.0, 9, 1, 8, 2, 7]}, index=NAMES)
ONE_WAY = np.eye(6, k=1)
CHAIN = ONE_WAY + ONE_WAY.T
NEIGHBORS = {
    name: [NAMES[at] for at in row.nonzero()[0]] for name, row in zip(NAMES, CHAIN, strict=True)
}
FRAME = pd.DataFrame(CHAIN, index=NAMES, columns=NAMES)
FORMS = {
    "one way": ONE_WAY,
    "lists with a diagonal": (CHAIN + np.eye(6)).tolist(),
    "booleans": CHAIN > 0,
    "values that cancel": sparse.csr_matrix(ONE_WAY - ONE_WAY.T),
    "stored zeros": sparse.coo_array((np.zeros(5), ONE_WAY.nonzero()), shape=(6, 6)),
    "diagonals": sparse.dia_array(CHAIN),
    "padded blocks": sparse.bsr_array(CHAIN, blocksize=(3, 3)),
    "masked": np.ma.masked_array(np.ones((6, 6)), CHAIN == 0),
    "frame": FRAME,
    "frame with sorted columns": FRAME.sort_index(axis=1),
    "sparse frame": FRAME.astype(pd.SparseDtype(float, 0)),
    "function": lambda rows: sparse.eye_array(len(rows), k=-1),
    "W": W(NEIGHBORS, id_order=NAMES),
    "Graph": Graph.from_dicts(NEIGHBORS),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_the_same_graph(form):
    assert (read_graph(FORMS[form], X, 6, True).toarray() == CHAIN).all()


@pytest.mark.parametrize("form", ["frame", "W", "Graph"])
def test_ids_in_another_order_are_refused(form):
    model = KMedianLP(2, connectivity=FORMS[form])
    with pytest.raises(ValueError, match="row 0 is 'a' in X, and 'e' in the graph"):
        model.fit(X.sort_index())
    assert model.set_params(check_input=False).fit(X.sort_index()).n_clusters_ == 2


@pytest.mark.parametrize(
    ("graph", "error", "message"),
    [
        (np.eye(5), ValueError, r"shape \(5, 5\), and X has 6 rows.*pass a function"),
        (np.transpose(ONE_WAY.nonzero()), ValueError, r"shape \(5, 2\)"),
        (FRAME.replace(0, np.nan), ValueError, "Row 0 of connectivity has an empty cell"),
        (NEIGHBORS, TypeError, "must be a square matrix.*got a dict"),
        ("queen", TypeError, "got a str"),
    ],
)
def test_what_is_no_graph_of_the_rows_is_refused(graph, error, message):
    with pytest.raises(error, match=message):
        KMedianLP(2, connectivity=graph).fit(X)


def test_the_callers_graph_stays_as_it_is():
    graph = sparse.csr_array(([3.0, 2, 1, 1, 1], [2, 1, 3, 4, 5], [0, 2, 2, 3, 4, 5, 5]), (6, 6))
    KMedianLP(2, connectivity=graph).fit(X)
    assert graph.indices.tolist() == [2, 1, 3, 4, 5]
    assert graph.data.tolist() == [3, 2, 1, 1, 1]
