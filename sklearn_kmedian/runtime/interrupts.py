"""Tells the caller's exceptions, such as an alarm's, from the failures that a fit survives."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise


def is_interruption(error: BaseException) -> bool:
    """Tell whether an exception came from a signal handler, and not from the code that it stopped.

    A handler is known by its arguments: it is given the frame that it interrupts.
    """
    if isinstance(error, TimeoutError) and error.errno is None:
        return True
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    for interrupted, callee in pairwise(frames):
        for value in callee.f_locals.values():
            arguments = value if type(value) is tuple else (value,)
            if any(argument is interrupted for argument in arguments):
                return True
    return False


@contextmanager
def tolerating(*kinds: type[Exception]) -> Iterator[None]:
    """Do as `contextlib.suppress`, but let an interruption through."""
    try:
        yield
    except kinds as error:
        if is_interruption(error):
            raise
