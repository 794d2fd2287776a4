import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from protid.basics.ragged import starts_of
from protid.digest.peptides import Peptides, overlap

SEQUENCES = st.text("AB", min_size=1, max_size=9)


@given(SEQUENCES, SEQUENCES)
def test_peptides_overlap_as_their_texts_do(ours, theirs):
    letters = np.frombuffer(f"[{ours}][{theirs}]".encode(), np.uint8)
    both = Peptides(*np.zeros((len(Peptides._fields), 2)))._replace(
        start=starts_of([len(ours) + 2, len(theirs) + 2]), letters=letters
    )
    shorter = min(len(ours), len(theirs))
    assert overlap(both, 0, both, 1) == any(
        ours[-shared:] == theirs[:shared] or theirs[-shared:] == ours[:shared]
        for shared in range(1, shorter + 1)
        if 2 * shared > shorter
    )
