"""The search for the paper's settings, and its stored results. Appendix B reads them."""
