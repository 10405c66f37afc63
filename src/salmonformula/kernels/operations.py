"""The steps of which a nonlinear expression is made. Compiled code knows each by its place in `OPERATIONS`."""

OPERATIONS = (
    "add", "subtract", "multiply", "divide", "power", "minimum", "maximum", "less", "equal", "keep",
    "exp", "expm1", "log", "log1p", "sqrt", "abs", "sigmoid", "softplus", "erfc", "sin", "cos", "arctan", "tanh",
)  # fmt: skip
(
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM, LESS, EQUAL, KEEP,
    EXP, EXPM1, LOG, LOG1P, SQRT, ABS, SIGMOID, SOFTPLUS, ERFC, SIN, COS, ARCTAN, TANH,
) = range(len(OPERATIONS))  # fmt: skip
