"""Figures from plain arrays. A result's ``.plot()`` calls these."""
