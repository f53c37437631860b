"""Many fits of the same rows that share their distances: a range of k, or bootstrap samples."""

import warnings
from dataclasses import dataclass, replace
from threading import Event
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._result import Result
from ..costs.reductions.silhouette import SAMPLE, mean_of, sample_of
from ..costs.space import Space
from ..inputs.measured import Measured
from ..inputs.row_data import RowData
from ..problem.problem import Start
from ..runtime.arrays import Floats, Ints, spans, sums_by
from ..runtime.remarks import held_warnings, warn
from ..runtime.run import Run
from .fit import fit, shared_space
from .settings import Settings

# The fits are made in this many stretches side by side, whatever the number of threads.
STRETCHES = 2
# The gap at which a fit stops that is only one of many.
ROUGH_TOL = 1e-3
N_RESAMPLES = 20
# The share of the usual effort that a sample's fit gets. It then costs about 0.01% more, in half
# the time. A wider `tol` would save as much, but shift the overlaps.
SAMPLE_EFFORT = 0.1

Job = tuple[RowData, Settings]


def overlaps(old: Ints, new: Ints, weights: Floats) -> sparse.coo_array:
    """Return the Jaccard overlaps of the old clusters, as rows, with the new ones."""
    shared = sparse.coo_array((weights, (old + 1, new + 1))).tocsr()[1:, 1:].tocoo()
    shared.eliminate_zeros()
    either = sums_by(old + 1, weights)[shared.row + 1] + sums_by(new + 1, weights)[shared.col + 1]
    shared.data = shared.data / (either - shared.data)
    return shared


def for_a_sample(settings: Settings) -> Settings:
    """Return the settings of a fit of which only the clusters count."""
    effort = settings.effort
    if not settings.goal.has_radius:
        effort *= SAMPLE_EFFORT
    options = {**(settings.solver_options or {}), "effort": effort}
    tol = max(settings.tol, ROUGH_TOL)
    return replace(settings, exact=False, tol=tol, verbose=0, solver_options=options)


def check_resampling(model: Any, name: str) -> None:
    """Refuse bootstrap samples, which the caller has asked for by `name`, of rows in a graph."""
    if model.connectivity is not None:
        raise ValueError(f"{name} does not go with connectivity: a graph's rows are no sample.")


def _resampled(data: RowData, settings: Settings, run: Run) -> RowData:
    """Return a bootstrap sample, in which a row's weight is multiplied by its number of draws."""
    is_weighted = data.weights > 0
    rows = np.flatnonzero(is_weighted)
    counts = np.bincount(run.rng.choice(rows, len(rows)), minlength=len(is_weighted))
    candidates = data.candidates
    if candidates is None and settings.constraint is not None:  # it may need any of the rows
        candidates = is_weighted
    demand = None if data.demand is None else data.demand * np.where(is_weighted, counts, 1)
    return replace(data, weights=data.weights * counts, demand=demand, candidates=candidates)


@dataclass(frozen=True)
class Refits:
    """The `measured` rows with their `data`, and the `space` and `run` that their fits share."""

    measured: Measured
    data: RowData
    space: Space
    run: Run

    @classmethod
    def of(cls, measured: Measured, data: RowData, widest: Settings, run: Run) -> Self:
        """Hold the distances, for fits that allow no more sites than the `widest` settings."""
        return cls(measured, data, shared_space(measured.space(run), data, widest, run), run)

    def _walk(
        self, stretch: list[Job], max_bytes: float, stop: Event, is_chained: bool
    ) -> list[Result]:
        results: list[Result] = []
        start = None
        for data, settings in stretch:
            if stop.is_set():
                break
            with settings.start() as run:
                max_pass = self.run.max_pass * self.run.effort / run.effort  # the same for all
                part = replace(run, max_bytes=max_bytes, stop=stop, max_pass=max_pass)
                last = fit(self.space, data, settings, part, start)
            results.append(last)
            if is_chained:
                start = Start(last.centers, last.lp.duals, last.lp.opening.nonzero()[0])
        return results

    def fit(self, jobs: list[Job], is_chained: bool = False) -> list[Result]:
        """Fit each job, with a seed of its own. If `is_chained`, start it from the one before."""
        run = self.run
        stretches = spans(len(jobs), -(-len(jobs) // STRETCHES))
        threads = max(1, run.workers.threads // len(stretches))
        seeds = run.rng.integers(2**31, size=len(jobs)).tolist()
        jobs = [
            (data, replace(settings, n_jobs=threads, random_state=seed))
            for (data, settings), seed in zip(jobs, seeds, strict=True)
        ]
        max_bytes = (run.max_bytes - self.space.n_bytes) / len(stretches)
        stop = Event()
        tasks = [(jobs[span], max_bytes, stop, is_chained) for span in stretches]
        is_threaded = self.space.costs.traits.is_threaded and not jobs[0][1].verbose
        try:
            with held_warnings() as held:
                walked = run.workers.map(self._walk, tasks, np.inf if is_threaded else 0.0)
        finally:
            stop.set()
        for message, category in dict.fromkeys(held):
            warn(message, category)
        return [result for stretch in walked for result in stretch]

    def silhouettes(self, labelings: list[Ints], most: int = SAMPLE) -> Floats:
        """Return each labeling's mean silhouette, from one pass over at `most` so many rows."""
        rows = sample_of(np.arange(self.measured.n_rows), most)
        labels = [labeling[rows] for labeling in labelings]
        scores = self.space.silhouettes(rows, labels, self.run.workers)
        return np.array([mean_of(row, self.data.weights[rows]) for row in scores])

    def jaccard(self, labels: Ints, k: int, settings: Settings, n_resamples: int) -> Floats:
        """Return each of k clusters' mean overlap with its best match in a bootstrap sample's fit.

        A sample that has none of a cluster's rows says nothing about it.
        """
        samples = [_resampled(self.data, settings, self.run) for _ in range(n_resamples)]
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "A full certificate")  # no bound is reported
                results = self.fit([(sample, for_a_sample(settings)) for sample in samples])
        except ValueError as error:
            raise ValueError(f"A bootstrap sample of the rows cannot be fitted. {error}") from error
        best = np.zeros((n_resamples, k))
        n_seen = np.zeros(k)
        for row, sample, result in zip(best, samples, results, strict=True):
            found = overlaps(labels, result.labels, sample.weights)
            np.maximum.at(row, found.row, found.data)
            n_seen += sums_by(labels + 1, sample.weights, k + 1)[1:] > 0
        return np.asarray(best.sum(axis=0) / np.maximum(n_seen, 1))
