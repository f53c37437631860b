"""Section 2.4: open sites at random, with the LP's marginals."""

from dataclasses import dataclass, replace

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask, pointers
from ..runtime.run import Run
from .dependent import round_dependently


@dataclass(frozen=True)
class Sampler:
    """A distribution over sets of sites. It holds no distances, so a fitted model keeps it.

    Attributes
    ----------
    sites, volumes : ndarray of shape (n_copies,)
        The copies, group after group. A group opens at most one of its copies.
    starts : ndarray of shape (n_groups + 1,)
        Where each group starts.
    pairs : ndarray of shape (n_pairs, 2)
        Groups that are sampled together. The last group is empty, and partners the single.
    always : ndarray
        Sites that are in every draw.
    spare : ndarray
        Sites that fill a draw up to `min_open`, best first.
    min_open, max_open : int
        The allowed sizes of a draw.
    """

    sites: Ints
    volumes: Floats
    starts: Ints
    pairs: Ints
    always: Ints
    spare: Ints
    min_open: int
    max_open: int

    @classmethod
    def certain(cls, sites: Ints) -> "Sampler":
        """Return the distribution that always gives `sites`."""
        none = np.arange(0)
        return cls(
            sites=none,
            volumes=np.empty(0),
            starts=np.zeros(2, dtype=np.intp),
            pairs=none.reshape(0, 2),
            always=sites,
            spare=none,
            min_open=1,
            max_open=len(sites),
        )

    def renamed(self, names: Ints) -> "Sampler":
        """Return the same distribution, with site i called ``names[i]``."""
        return replace(
            self, sites=names[self.sites], always=names[self.always], spare=names[self.spare]
        )

    def draw_copies(self, n_draws: int, rng: np.random.Generator) -> Mask:
        """Return which copies open, as `n_draws` rows.

        Each copy opens with probability equal to its volume, and a pair of volume at least
        1 always opens one. The indicators "this pair opens one more" are rounded together,
        as in appendix B, so that the number of open copies is the total volume.
        """
        ends = np.append(0.0, self.volumes.cumsum())
        volumes = np.minimum(np.diff(ends[self.starts]), 1.0)
        first, second = volumes[self.pairs].T
        total = first + second
        has_one = total >= 1
        count = has_one + round_dependently(total - has_one, n_draws, rng).astype(int)
        odds, scale = np.where(has_one, 1 - second, first), np.where(has_one, 2 - total, total)
        takes_first = rng.random(count.shape) * scale < odds
        opens = np.stack([count + takes_first >= 2, count + ~takes_first >= 2], axis=-1)

        draws, pair, side = (opens & (volumes[self.pairs] > 0)).nonzero()
        groups = self.pairs[pair, side]
        begin, end = self.starts[groups], self.starts[groups + 1]
        spots = ends[begin] + rng.random(len(groups)) * volumes[groups]
        opened = np.zeros((n_draws, len(self.sites)), dtype=bool)
        opened[draws, (ends.searchsorted(spots, side="right") - 1).clip(begin, end - 1)] = True
        return opened

    def draw(self, n_draws: int, rng: np.random.Generator, run: Run | None = None) -> list[Ints]:
        """Return `n_draws` sorted arrays of distinct sites; at least one if the time runs out."""
        draws: list[Ints] = []
        while len(draws) < n_draws:
            if draws and run is not None and run.out_of_time():
                break
            batch = min(n_draws - len(draws), 1 + 2**20 // (len(self.sites) + 1))
            for opened in self.draw_copies(batch, rng):
                chosen = np.concatenate([self.always, self.sites[opened]])
                if len(chosen) > self.max_open:  # section 3.1: Young's solution may open k + 1
                    continue
                chosen = np.unique(chosen)
                if len(chosen) < self.min_open:  # two copies of one site opened
                    unused = self.spare[~np.isin(self.spare, chosen)]
                    chosen = np.sort(np.append(chosen, unused[: self.min_open - len(chosen)]))
                draws.append(chosen)
        return draws


def sampler(
    sites: Ints,
    volumes: Floats,
    owners: Ints,
    matching: Ints,
    opening: Floats,
    fixed: Mask,
    sizes: tuple[int, int],
) -> Sampler:
    """Group copies by their bundle in `owners`. One outside every bundle is its own group.

    A fixed site is not sampled, since it might then stay closed.
    """
    sampled = ~fixed[sites]
    sites, volumes, groups = sites[sampled], volumes[sampled], owners[sampled]
    n_bundles = max(owners.max(initial=-1), matching.max(initial=-1)) + 1
    loose = groups < 0
    n_groups = n_bundles + loose.sum()
    groups[loose] = np.arange(n_bundles, n_groups)
    order = groups.argsort(kind="stable")
    single = np.ones(n_groups, dtype=bool)
    single[matching] = False
    singles = np.column_stack([single.nonzero()[0], np.full(single.sum(), n_groups)])
    spare = opening.nonzero()[0]
    spare = np.append(spare[(-opening[spare]).argsort(kind="stable")], np.flatnonzero(opening == 0))
    return Sampler(
        sites=sites[order],
        volumes=volumes[order],
        starts=pointers(np.bincount(groups, minlength=n_groups + 1)),
        pairs=np.vstack([matching, singles]),
        always=fixed.nonzero()[0],
        spare=spare[: sizes[0]],
        min_open=sizes[0],
        max_open=sizes[1],
    )
