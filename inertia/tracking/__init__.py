"""Inertia and modes, window after window."""
