"""Learning from the first pass.

In: a file's spectra and built-in values. Out: a plan with recalibrated spectra, and a score and
priors for each fold, fitted on the other fold. A file without survey scans also gets the second
precursors that its recalibrated fragments show.
"""
