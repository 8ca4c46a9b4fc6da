"""The placement study: where to put PMUs on a grid, and what error they will give."""

from inertia.planning.gramian_ranking import rank_by_covariance
from inertia.planning.placement import study
from inertia.planning.settings import StudySettings

__all__ = ["StudySettings", "rank_by_covariance", "study"]
