"""Tracking through many files, on one machine or a Dask cluster."""

from inertia.archive.checkpoint import discard_checkpoint
from inertia.archive.running import track_files

__all__ = ["discard_checkpoint", "track_files"]
