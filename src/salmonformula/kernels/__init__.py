"""The log posterior and its gradient as machine code. Every size and matrix is data, so it compiles only once."""
