"""Sizes past which mlfrt refuses at once, before it runs out of memory or time."""

MAX_ROWS = 100_000_000
MAX_BYTES = 16 * 2**30  # of one file that is read whole, once unpacked
MAX_COLUMNS = 10_000
MAX_COVARIATES = 1_000
MAX_CATEGORIES = 100_000
MAX_ARMS = 50
MAX_DRAWS = 1_000_000
DEFAULT_BUDGET = 1_000_000  # of candidates that conditioning may try
