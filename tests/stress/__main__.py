import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import joblib
import pytest

from tests.stress.checks import Refused, check_against_reference, check_large_numbers
from tests.stress.generator import draw, draw_connected


def verdict(seed):
    """Some seeds need the MILP. Some are also checked with twins, a graph or large numbers."""
    try:
        if seed % 5 == 2:
            check_large_numbers(seed)
        if seed % 3 == 1:
            check_against_reference(draw_connected(seed), with_twins=seed % 10 == 1)
        problem = draw(seed, is_tiny=seed % 30 != 0 and seed % 100 != 1)
        check_against_reference(problem, with_twins=seed % 10 == 1)
    except (Exception, pytest.fail.Exception) as error:
        print(f"seed {seed}: {error!r:.200}", *getattr(error, "__notes__", ()), flush=True)
        return "refused" if isinstance(error, Refused) else "wrong"
    return "passed"


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    seeds = range(first, first + count)
    with ProcessPoolExecutor(joblib.cpu_count()) as pool:
        verdicts = Counter(pool.map(verdict, seeds, chunksize=10))
    print(f"{verdicts['wrong']} wrong, {verdicts['refused']} refused although they have an answer")
    print(f"{verdicts['passed']} passed, {count - verdicts['passed']} failed")
    sys.exit(verdicts["passed"] < count)
