"""The bases and penalties of smooths. The constructions are mgcv's; see Wood (2017), chapter 5."""
