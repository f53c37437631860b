"""Runs a long pass in batches, so that the clock, Ctrl-C and the progress bar act within it."""

from collections.abc import Callable, Iterator
from typing import Any

from ...runtime import paths
from ...runtime.arrays import spans
from ...runtime.run import Run
from ...runtime.workers import Workers


def in_batches(
    function: Callable[..., Any],
    shared: Any,
    given: tuple[Any, ...],
    tasks: list[Any],
    *,
    work: float,
    is_threaded: bool,
    is_local: bool,
    workers: Workers,
    run: Run | None,
) -> Iterator[Any]:
    """Yield ``function(shared, *given, task)`` for each task in turn, until the time runs out.

    Parameters
    ----------
    shared : object
        What a Dask cluster gets only once in a fit.
    work : float
        The work of all tasks together.
    is_threaded, is_local : bool
        Whether threads may share the tasks, and whether a cluster must not.
    run : Run or None
        Gives the deadline and the progress bar. Without one, all tasks are done.
    """
    size = len(tasks)
    if run is not None and (run.is_watched or is_local):
        size = max(2 * workers.threads, int(len(tasks) * paths.MAX_UNWATCHED / max(work, 1.0)))
    for batch in spans(len(tasks), size):
        if batch.start and run is not None and run.out_of_time():
            break
        if run is not None and size < len(tasks):
            run.progress.passing(batch.start / len(tasks))
        arguments = [(task,) for task in tasks[batch]]
        yield from workers.map_shared(
            function, shared, given, arguments, work, is_threaded, is_local
        )
    if run is not None:
        run.progress.passing(None)
