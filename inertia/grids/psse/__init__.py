"""A PSS/E case as a network with its machines, and its power flow."""
