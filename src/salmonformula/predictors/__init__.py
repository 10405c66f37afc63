"""Parts: a formula's terms, bound to a table, to parameters and to priors. Every model kind is built from them."""
