"""A Numba or llvmlite without the private parts that we use costs speed at most."""

import sys

import numpy as np
import pytest
from numba.core import cpu
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.distances.quantize import inner_products, product
from sklearn_kmedian.distances.quantize.codes import units_of
from sklearn_kmedian.runtime import arrays, kernel_cache
from sklearn_kmedian.runtime.paths import forced
from tests.reference import bound_from_duals


def refuse(*arguments):
    raise TypeError("This Numba works in another way.")


@pytest.fixture
def chosen_anew():
    inner_products.dense_writer.cache_clear()
    yield
    inner_products.dense_writer.cache_clear()


@pytest.mark.usefixtures("chosen_anew")
@pytest.mark.parametrize("fault", ["import", "compilation", "result"])
def test_codes_without_the_hand_written_product(fault, monkeypatch):
    if fault == "import":
        monkeypatch.setitem(sys.modules, product.__name__, None)
    elif fault == "compilation":
        monkeypatch.setattr(product, "multiply", refuse)
        uncached = arrays.njit(product._dense_products.py_func)
        monkeypatch.setattr(product, "_dense_products", uncached)
    else:
        monkeypatch.setattr(product, "_dense_products", lambda *arguments: None)
    assert inner_products.dense_writer() is not product.write_in_registers

    X = np.random.default_rng(0).normal(size=(400, 60))
    rows, exact = np.arange(400), cdist(X, X)
    for root in (True, False):
        low = units_of(inner_products.Products(X, 1.0, root).codes(rows, rows))
        assert (low <= exact ** (2 - root)).all()
        assert low.sum() > 0.999 * (exact ** (2 - root)).sum()
    with forced(quantized=True):
        model = KMedianLP(5, random_state=0).fit(X)
    assert model.lp_.bound == pytest.approx(bound_from_duals(exact, model.lp_.duals, 5), rel=1e-9)


def test_this_numba_takes_the_hand_written_product():
    assert inner_products.dense_writer() is product.write_in_registers


def total(values):
    return values.sum()


@pytest.mark.parametrize("lacks", ["the options", "their class"])
def test_a_kernel_compiles_without_the_private_options(lacks, monkeypatch):
    with monkeypatch.context() as patch:
        if lacks == "the options":
            patch.setattr(cpu, "CPUTargetOptions", object)
        else:
            patch.delattr(cpu, "CPUTargetOptions")
        patch.setattr(kernel_cache, "KernelCache", lambda function: arrays.njit(function)._cache)
        compiled = arrays.kernel()(total)
    assert "_nrt" not in compiled.targetoptions
    assert compiled(np.arange(4)) == 6


@pytest.mark.parametrize("lacks", ["the module", "the cache file"])
def test_a_kernel_compiles_without_the_private_cache(lacks, monkeypatch):
    if lacks == "the module":
        monkeypatch.setitem(sys.modules, kernel_cache.__name__, None)
    else:
        monkeypatch.setattr(kernel_cache, "IndexDataCacheFile", dict)
    compiled = arrays.kernel()(total)
    assert not isinstance(compiled._cache, kernel_cache.KernelCache)
    assert compiled(np.arange(4)) == 6
