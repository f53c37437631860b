import os
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, settings
from sklearn.datasets import load_breast_cancer, load_diabetes, make_blobs
from sklearn.preprocessing import scale

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def diabetes():
    return scale(load_diabetes().data)


@pytest.fixture(scope="session")
def cancer():
    return scale(load_breast_cancer().data)


@pytest.fixture
def blobs():
    return make_blobs(60, n_features=3, centers=4, random_state=0)[0]


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("KMEDIAN_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("KMEDIAN_DATA does not name the folder of public benchmark data")
    return Path(folder)
