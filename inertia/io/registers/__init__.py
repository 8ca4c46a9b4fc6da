"""Small tables that people type: a register of units, and a commitment schedule."""
