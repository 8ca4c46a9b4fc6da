"""The placement study: where to put PMUs on a grid, and what error they will give."""

from inertia.grids.planning.covariance import rank_by_covariance
from inertia.grids.planning.placement import study
from inertia.grids.planning.settings import StudySettings

__all__ = ["StudySettings", "rank_by_covariance", "study"]
