"""Estimates, alarms and history."""
