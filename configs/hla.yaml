# HLA class I peptides. For class II, use lengths of 12 to 25.
# Copy this file, set spectra and database, and run: protid search --config run.yaml
format_version: 1
spectra: [runs]
database: [proteome.fasta]

precursor_tolerance: 10 ppm
fragment_tolerance: 20 ppm
charges: [1, 2, 3]
digest: {specificity: none, min_length: 8, max_length: 14}
modifications:
  fixed: []                 # eluted peptides are seldom alkylated
  variable: [Oxidation (M)]
