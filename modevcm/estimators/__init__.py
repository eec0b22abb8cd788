"""The estimators: from a table to arrays in standard units, and from a fit back again."""
