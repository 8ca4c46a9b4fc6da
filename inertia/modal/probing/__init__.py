"""Modes from a known input."""
