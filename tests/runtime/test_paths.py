"""The choices that a dozen rows never face, forced both ways; and what the progress bar says."""

import numpy as np
import pytest
from numba import njit
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from sklearn_kmedian import KMedianLP, solve
from sklearn_kmedian.runtime import paths
from sklearn_kmedian.runtime.progress import Progress
from tests.paths import taking
from tests.reference import best_k, bound_from_duals

COSTS = np.random.default_rng(0).random((40, 14))  # random costs leave the LP a gap
CHOICES = [
    ("branched", {}),
    ("cvxpy", {"solver_options": {"effort": 0.02}}),
    ("priced", {"max_cluster_size": 39}),
    ("milp", {"exact": True}),
    ("apart", {"solver": "cvxpy"}),
]
OF_A_COVER = ["screened", "settled"]
#: For each choice, a path of `tests.paths` on which a fit faces it.
OF_LARGE_DATA = {
    "sparse": "sparse",
    "products": "products",
    "tiles": "tiles",
    "stored": "stored",
    "quantized": "codes",
    "held": "codes",
    "listed": "listed",
    "mirrored": "listed",
    "parallel": "threads",
    "sampled": "sampled",
    "shortlist": "shortlist",
    "leaders": "leaders",
}


@pytest.mark.parametrize("answer", [False, True])
@pytest.mark.parametrize(("choice", "options"), CHOICES)
def test_either_answer_gives_good_centers_and_a_valid_bound(choice, options, answer, monkeypatch):
    monkeypatch.setattr(paths, "MAX_BRANCHING", 0)
    with paths.forced(**{choice: answer}) as taken:
        result = solve(COSTS, 4, random_state=0, **options)
    assert (choice in taken) == answer
    assert taken <= paths.CHOICES
    assert result.lower_bound <= best_k(COSTS, 4) <= result.objective * (1 + 1e-12)
    assert result.objective <= 1.05 * best_k(COSTS, 4)


def test_every_choice_has_a_test_here():
    assert {choice for choice, _ in CHOICES} | {*OF_A_COVER, *OF_LARGE_DATA} == paths.CHOICES


def test_an_unknown_choice_cannot_be_forced():
    with pytest.raises(ValueError, match="named tile\\."), paths.forced(tile=True):
        pass


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("choice", "path"), OF_LARGE_DATA.items())
def test_a_choice_for_large_data_is_taken_both_ways(choice, path):
    """The two fits are the same until they face the choice, so the second faces it too."""
    X = np.random.default_rng(0).random((12, 3))
    for answer in (True, False):
        with taking(path, **{choice: answer}) as taken:
            model = KMedianLP(2, random_state=0)
            model.fit(sparse.csr_array(X) if path == "sparse" else X)
        assert (choice in taken) == answer
        assert taken <= paths.CHOICES
        assert model.lower_bound_ <= best_k(cdist(X, X), 2)


@pytest.mark.parametrize("answer", [False, True])
def test_the_choices_of_a_cover_are_taken_both_ways(answer):
    with paths.forced(quantized=True, **dict.fromkeys(OF_A_COVER, answer)) as taken:
        result = solve(COSTS, 4, objective="uncovered", max_distance=0.2, random_state=0)
    assert all((choice in taken) == answer for choice in OF_A_COVER)
    assert taken <= paths.CHOICES
    assert result.lower_bound <= best_k(1.0 * (COSTS > 0.2), 4) == result.objective


def test_the_bar_says_when_a_kernel_is_compiled(capsys):
    progress = Progress(shown=True)
    assert "compiling" not in capsys.readouterr().err
    njit(lambda: 1)()
    assert "compiling" in capsys.readouterr().err
    progress.close()
    njit(lambda: 2)()
    assert "compiling" not in capsys.readouterr().err


def test_a_time_limit_ends_the_pass_that_makes_lists(monkeypatch):
    monkeypatch.setattr(paths, "MAX_UNWATCHED", 1.0)
    X = np.random.default_rng(0).normal(size=(3000, 10))
    model = KMedianLP(300, time_limit=1e-6, n_jobs=1, random_state=0)
    with (
        paths.forced(held=False, listed=True),
        pytest.warns(ConvergenceWarning, match="time_limit"),
    ):
        model.fit(X)
    assert len(set(model.medoid_indices_)) == 300
    assert model.lower_bound_ <= max(0, bound_from_duals(cdist(X, X), model.lp_.duals, 300))
