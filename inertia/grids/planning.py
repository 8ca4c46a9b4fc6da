"""The placement study's names, also found here. They live in `inertia.planning`."""

from inertia.planning import StudySettings, rank_by_covariance, study

__all__ = ["StudySettings", "rank_by_covariance", "study"]
