"""Tracking through many files, on one machine or a Dask cluster."""

from inertia.tracking.archive.checkpoint import discard_checkpoint
from inertia.tracking.archive.run import track_files

__all__ = ["discard_checkpoint", "track_files"]
