"""The tables of a mark-recapture model."""
