"""A fragment index that picks the few shifted candidates of each precursor that get scored.

In: a file's precursors and the prior of the shifts. Out: a `Shortlist`, with the summed weight of
all candidates, picked or not.
"""
