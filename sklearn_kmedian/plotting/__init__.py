"""Pictures of a fit, in the manner of scikit-learn's Display classes. They need Matplotlib."""

from ._clusters import ClusterDisplay
from ._path import CostPathDisplay
from ._phases import PhasesDisplay
from ._profile import ProfileDisplay
from ._silhouette import SilhouetteDisplay

__all__ = [
    "ClusterDisplay",
    "CostPathDisplay",
    "PhasesDisplay",
    "ProfileDisplay",
    "SilhouetteDisplay",
]
