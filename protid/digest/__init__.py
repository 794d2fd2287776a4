"""FASTA files, enzymes, modifications, the mass-sorted peptide table and its decoys."""
