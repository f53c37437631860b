"""The cost path, with the band down to its bound."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..model_selection import CostPath, cost_path
from ._canvas import ACCENT, INK, SECOND, THIRD, clipped, new_axes


class CostPathDisplay:
    """The cost against k or the budget. The optimum lies in the band below the line.

    Parameters
    ----------
    path : CostPath
        The result of :func:`~sklearn_kmedian.model_selection.cost_path`.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    line_, bound_line_ : matplotlib Line2D
        The cost, and the lower bound.
    band_ : matplotlib PolyCollection
        The band between them.
    silhouette_ax_ : matplotlib Axes or None
        The twin axes of the silhouette and the stability, if the path has either.
    """

    def __init__(self, path: CostPath) -> None:
        self.path = path

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        n_clusters: Iterable[int] | None = None,
        *,
        budgets: Iterable[float] | None = None,
        silhouette: bool = False,
        stability: bool = False,
        ax: Any = None,
        **fit_params: Any,
    ) -> Self:
        """Compute a cost path, and draw it.

        Parameters
        ----------
        estimator, X, n_clusters, budgets, silhouette, stability
            As in :func:`~sklearn_kmedian.model_selection.cost_path`.
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        **fit_params : dict
            The per-row parameters of ``fit``.

        Returns
        -------
        CostPathDisplay
            The display. Its `path` has the figures.
        """
        asked: dict[str, Any] = {
            "budgets": budgets,
            "silhouette": silhouette,
            "stability": stability,
        }
        return cls(cost_path(estimator, X, n_clusters, **asked, **fit_params)).plot(ax=ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the picture.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.

        Returns
        -------
        CostPathDisplay
            This display.
        """
        self.ax_ = ax = new_axes() if ax is None else ax
        self.figure_, path = ax.figure, self.path
        self.band_ = ax.fill_between(
            path.values, path.lower_bound, path.objective, color=ACCENT, alpha=0.2, linewidth=0
        )
        [self.line_] = ax.plot(path.values, path.objective, "o-", color=ACCENT, ms=4, label="cost")
        label = f"lower bound (largest gap {path.optimality_gap.max():.2%})"
        [self.bound_line_] = ax.plot(
            path.values, path.lower_bound, "_", color=INK, ms=14, label=label
        )
        is_count = path.parameter == "n_clusters"
        ax.locator_params(axis="x", integer=is_count)
        ax.set(xlabel="number of centers" if is_count else "budget", ylabel="cost")
        ax.spines[["top", "right"]].set_visible(False)
        self.silhouette_ax_ = None
        if path.silhouette is None and path.stability is None:
            ax.legend(frameon=False)
            return self
        self.silhouette_ax_ = twin = ax.twinx()
        lines = [self.line_, self.bound_line_]
        curves = {"silhouette": ("s-", SECOND), "stability": ("^:", THIRD)}
        shown = [name for name in curves if getattr(path, name) is not None]
        for name in shown:
            style, color = curves[name]
            lines += twin.plot(path.values, getattr(path, name), style, c=color, ms=4, label=name)
        if path.silhouette is not None and path.best_value is not None:
            best = np.array([path.best_value])
            marked = [("best", best, SECOND), ("as good as tied", path._tied, "0.5")]
            for title, values, color in marked[: 1 + bool(len(path._tied))]:
                scores = path.silhouette[np.isin(path.values, values)]
                label = clipped(f"{title}: {', '.join(f'{value:g}' for value in values)}", 40)
                lines += twin.plot(values, scores, "o", c=color, ms=12, mfc="none", label=label)
        twin.set_ylabel(" and ".join(shown), color=curves[shown[0]][1] if len(shown) == 1 else INK)
        twin.spines["top"].set_visible(False)
        ax.legend(
            handles=lines, frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1)
        )
        return self
