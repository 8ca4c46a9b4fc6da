"""Choosing the bus whose frequency stands in for an area's centre of inertia."""

from inertia.pilot.distribution_index import deviation_from_centre, idir
from inertia.pilot.ranking import PilotRanking, rank_pilots

__all__ = ["PilotRanking", "deviation_from_centre", "idir", "rank_pilots"]
