"""The size past which a formula is refused, so that no text can exhaust time, memory or the stack."""

MAX_LENGTH = 50_000  # characters in the whole text
MAX_NESTING = 40  # brackets, signs and powers inside one another
MAX_CHAIN = 100  # operations applied one after another within a single variable
MAX_TERMS = 500  # terms on one right-hand side, after expansion
MAX_STEPS = 1_000_000  # terms handled on the way to expanding the whole text
MAX_VALUES = 10_000  # values in a range such as 2:5, in c(), or in all the stages
MAX_BASIS = 200  # columns of one smooth or spline
