"""What a user holds: `Model`, `Fit` and `Simplification`. They check arguments, and call on the floors below."""
