"""Would other settings explain many more spectra? In: a file's matches. Out: warnings.

Wrong modifications are looked for in `shifts.check`, since that takes an open search.
"""
