"""Where on its peptide each modification is.

In: a file's matches and spectra. Out: the matches with their likeliest placement, and the
probability of each site. docs/sites.md has the method.
"""

from protid.search.sites.groups import movable_of
from protid.search.sites.stage import localise

__all__ = ["localise", "movable_of"]
