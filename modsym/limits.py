"""The stated limits. Input past one is refused before any work starts; see docs/limits.md."""

MAX_NAMES = 50_000_000
MAX_LATTICE_POINTS = 2**25  # held in memory at once
MAX_STEPS = 2**50  # lattice steps in the largest possible loss; float64 counts them exactly
MAX_SEVERITY = 2**16  # largest value of Z in a severity table
MAX_YEARS = 100  # a tenor or a maturity
MAX_PAYMENT_DATES = 20_000  # of a tranche
MAX_DPS = 1000  # decimal digits of a high-precision result
MAX_PRECISE_NAMES = 2_000_000  # with dps
MAX_PRECISE_POINTS = 2**21  # lattice points held at once, with dps
MAX_FACTORS = 1000  # columns of loadings, or sectors
