"""All that a fit leaves behind, in one frozen object, and its answers in the user's units."""
