"""From evidence peptides to protein clusters."""

from protid.protein.combination import combine_log10_p

__all__ = ["combine_log10_p"]
