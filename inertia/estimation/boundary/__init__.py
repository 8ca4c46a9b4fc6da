"""Inertia where no generator is metered: an area's from its tie lines, and a whole system's from a probe."""
