# Fragments measured in an ion trap.
# Copy this file, set spectra and database, and run: protid search --config run.yaml
format_version: 1
spectra: [runs]
database: [proteome.fasta]

precursor_tolerance: auto   # tells an Orbitrap's precursors from the trap's own
fragment_tolerance: 0.5 Da
modifications:
  fixed: [Carbamidomethyl (C)]
  variable: [Oxidation (M)]
