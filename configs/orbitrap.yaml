# Precursors and fragments both measured in an Orbitrap.
# Copy this file, set spectra and database, and run: protid search --config run.yaml
format_version: 1
spectra: [runs]
database: [proteome.fasta]

precursor_tolerance: 10 ppm
fragment_tolerance: 20 ppm
modifications:
  fixed: [Carbamidomethyl (C)]
  variable: [Oxidation (M), Acetyl (Protein N-term)]
