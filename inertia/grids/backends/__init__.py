"""Loading a case."""
