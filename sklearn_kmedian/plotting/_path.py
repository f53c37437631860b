"""The cost path, with the band down to its bound."""

from collections.abc import Iterable
from typing import Any, Self

from numpy.typing import ArrayLike

from ..model_selection import CostPath, cost_path
from ._canvas import ACCENT, INK, SECOND, new_axes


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
        The twin axes of the silhouette, if the path has one.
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
        ax: Any = None,
        **fit_params: Any,
    ) -> Self:
        """Compute a cost path, and draw it.

        Parameters
        ----------
        estimator, X, n_clusters, budgets, silhouette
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
        return cls(
            cost_path(
                estimator, X, n_clusters, budgets=budgets, silhouette=silhouette, **fit_params
            )
        ).plot(ax=ax)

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
        lines, self.silhouette_ax_ = [self.line_, self.bound_line_], None
        if path.silhouette is not None:
            self.silhouette_ax_ = twin = ax.twinx()
            lines += twin.plot(
                path.values, path.silhouette, "s-", color=SECOND, ms=4, label="silhouette"
            )
            if path.best_value is not None:
                best, label = (
                    path.silhouette[path.values == path.best_value],
                    f"best: {path.best_value:g}",
                )
                lines += twin.plot(
                    path.best_value, best, "o", color=SECOND, ms=12, mfc="none", label=label
                )
            twin.set_ylabel("silhouette", color=SECOND)
            twin.spines["top"].set_visible(False)
            ax.legend(
                handles=lines, frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1)
            )
        else:
            ax.legend(frameon=False)
        return self
