"""Warn of clusters that are no proteins, but the stretches by which a database lists variants."""

import numpy as np

from protid.basics.errors import first_few
from protid.basics.ragged import owners_of
from protid.digest.headers import standing_of
from protid.digest.proteins import LONGEST_PIECE, Proteins
from protid.protein.mapping import SEED_LENGTH, map_peptides
from protid.store.strings import as_bytes


def variant_stretches(database: Proteins, heads: np.ndarray) -> list[str]:
    """`heads` are those of the clusters that pass. An entry with a UniProt name is no stretch."""
    lengths = database.lengths[heads]
    short = heads[(lengths >= 2 * SEED_LENGTH) & (lengths <= LONGEST_PIECE)]
    short = short[[standing_of(database.names[x], "") is None for x in short]]
    # One end of a stretch is its protein's, wherever the variant lies.
    ends = [
        end
        for sequence in map(database.sequence, short.tolist())
        for end in (sequence[:SEED_LENGTH], sequence[-SEED_LENGTH:])
    ]
    holders = map_peptides(*as_bytes(ends), database)
    listed = np.isin(holders.protein, heads)
    pairs = zip(short[owners_of(holders.start)[listed] // 2], holders.protein[listed], strict=True)
    names = sorted({database.names[x] for x, whole in pairs if database.is_piece(x, whole)})
    if not names:
        return []
    return [
        f"{len(names):,} of the {len(heads):,} clusters are changed stretches of another cluster's "
        f"protein, as variants are: {first_few(names)}. Leave them out where you count proteins. "
        "Being short, they also take much of the NSAF."
    ]
