# A time-of-flight instrument: Q-TOF, TripleTOF or timsTOF.
# Copy this file, set spectra and database, and run: protid search --config run.yaml
format_version: 1
spectra: [runs]
database: [proteome.fasta]

precursor_tolerance: 40 ppm
fragment_tolerance: 50 ppm
isotope_errors: [0, 1, 2]
modifications:
  fixed: [Carbamidomethyl (C)]
  variable: [Oxidation (M), Acetyl (Protein N-term)]
