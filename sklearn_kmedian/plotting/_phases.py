"""The phases of the rounding, side by side."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._result import Bundle
from ..descriptions.pipelines import last_step
from ..fitting.fitted import measure
from ._canvas import ACCENT, FAINT, INK, colors, marker_size, new_axes, to_plane

TITLES = ("Fractional openings", "Filtered clients", "Bundles", "Matching", "One draw")
# The marker area of a whole open facility.
WHOLE = 110


class PhasesDisplay:
    """Five panels: the LP's openings, the filtered clients, bundles, matching, and a draw.

    A disc's area is in proportion to its opening. Make one with :meth:`from_estimator`.

    Parameters
    ----------
    points : ndarray of shape (n_samples, 2)
        Where each row is drawn.
    opening : ndarray of shape (n_samples,)
        Each row's fractional opening.
    bundles : list of Bundle
        The bundles, with their filtered clients.
    matching : ndarray of shape (n_pairs, 2)
        The matched bundles.
    draw : ndarray
        The rows of one draw.

    Attributes
    ----------
    axes_ : ndarray of shape (5,)
        The panels.
    figure_ : matplotlib Figure
        Their figure.
    """

    def __init__(
        self,
        *,
        points: ArrayLike,
        opening: ArrayLike,
        bundles: list[Bundle],
        matching: ArrayLike,
        draw: ArrayLike,
    ) -> None:
        self.points = np.asarray(points)
        self.opening = np.asarray(opening)
        self.bundles = bundles
        self.matching = np.asarray(matching)
        self.draw = np.asarray(draw)

    @classmethod
    def from_estimator(cls, estimator: Any, X: ArrayLike, *, ax: Any = None) -> Self:
        """Draw the phases of a fit. The draw shown is ``rounded_indices_``.

        Parameters
        ----------
        estimator : KMedianLP or Pipeline
            A fitted estimator, or a fitted pipeline that ends in one.
        X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
            The rows that were fitted.
        ax : matplotlib Axes or five of them, default=None
            The panels, or one to divide into them; by default those of a new figure.

        Returns
        -------
        PhasesDisplay
            The display.
        """
        model, X = last_step(estimator, X)
        points = to_plane(model, measure(model, X)).points
        if len(points) != len(model.labels_):
            raise ValueError(f"X must be the {len(model.labels_)} fitted rows; got {len(points)}.")
        phases: dict[str, Any] = {
            "bundles": model.bundles_,
            "matching": model.matching_,
            "draw": model.rounded_indices_,
        }
        opening = model.lp_.opening if model._result._opening is None else model._result._opening
        return cls(points=points, opening=opening, **phases).plot(ax=ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the picture.

        Parameters
        ----------
        ax : matplotlib Axes or five of them, default=None
            The panels, or one to divide into them; by default those of a new figure.

        Returns
        -------
        PhasesDisplay
            This display.
        """
        if ax is None:
            ax = new_axes(len(TITLES), (13, 2.9))
        elif hasattr(ax, "inset_axes"):
            ax.set_axis_off()
            ax = [ax.inset_axes((0.202 * number, 0, 0.19, 1)) for number in range(len(TITLES))]
        self.axes_ = np.ravel(ax)
        if len(self.axes_) != len(TITLES):
            raise ValueError(f"ax must be one Axes or {len(TITLES)}; got {len(self.axes_)}.")
        self.figure_, points = self.axes_[0].figure, self.points
        for panel, letter, title in zip(self.axes_, "abcde", TITLES, strict=True):
            size = marker_size(len(points)) / 2
            panel.scatter(
                *points.T, s=size, color=FAINT, linewidths=0, rasterized=len(points) > 5000
            )
            panel.set(xticks=[], yticks=[])
            panel.set_title(f"({letter}) {title}", size=11, loc="left")
            panel.spines[:].set_color(FAINT)

        openings, filtered, _, matching, draw = self.axes_
        whole = WHOLE * min(1, 20 / self.opening.sum())
        disc = {"edgecolors": "white", "linewidths": 0.4}
        support, clients = self.opening.nonzero()[0], points[[b.client for b in self.bundles]]
        openings.scatter(*points[support].T, s=whole * self.opening[support], color=ACCENT, **disc)
        self._draw_bundles(whole, disc)
        for pair in clients[self.matching]:
            matching.plot(*pair.T, color=ACCENT, linewidth=2)
        for panel in (filtered, matching):
            panel.scatter(*clients.T, s=whole / 3, marker="D", color=INK, zorder=3, **disc)
        draw.scatter(*points[self.draw].T, s=whole, color=ACCENT, **disc)
        return self

    def _draw_bundles(self, whole: float, disc: dict[str, Any]) -> None:
        """Join each client to its facilities, in the bundle's color."""
        from matplotlib.collections import LineCollection

        panel, sizes = self.axes_[2], [len(bundle.facilities) for bundle in self.bundles]
        ends = self.points[np.concatenate([bundle.facilities for bundle in self.bundles])]
        clients = self.points[[bundle.client for bundle in self.bundles]]
        shades = colors(np.repeat(np.arange(len(sizes)), sizes))
        spokes = list(np.stack([clients.repeat(sizes, axis=0), ends], axis=1))
        panel.add_collection(LineCollection(spokes, colors=shades, linewidths=0.9))
        shares = np.concatenate([bundle.shares for bundle in self.bundles])
        panel.scatter(*ends.T, s=whole * shares, color=shades, zorder=2, **disc)
        panel.scatter(*clients.T, s=whole / 12, marker="D", color=INK, linewidths=0, zorder=3)
