"""How few rows, and how large a table, a fit can take."""

MEMORY_LIMIT = 32e9  # bytes


def check_rows(n: int, p: int, size: int, cure: str) -> None:
    """There must be more rows than parameters, when each coefficient has ``size``."""
    if n <= size * (p + 1):
        raise ValueError(
            f"Too few rows: with {p} covariates (each coded level counts as one), this fit "
            f"needs at least {size * (p + 1) + 1} rows, but n_samples={n}. {cure}"
        )


def check_memory(n: int, p: int, needed: float) -> None:
    """Refuse a fit that would need more bytes than the limit."""
    if needed > MEMORY_LIMIT:
        raise ValueError(
            f"A fit to {n:,} rows and {p:,} covariates would need about {needed / 1e9:,.0f} GB "
            f"of memory, and the limit is {MEMORY_LIMIT / 1e9:.0f} GB. Fit a random sample of "
            "the rows, or fewer covariates."
        )
