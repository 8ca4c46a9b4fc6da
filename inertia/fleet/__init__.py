"""Work on a register: learning its units' inertia from many records, and forecasting from a schedule."""
