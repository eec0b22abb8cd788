"""Summaries and plots of a fit. Everything here is already in the user's units."""
