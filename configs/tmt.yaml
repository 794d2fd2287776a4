# TMT-labelled peptides. protid identifies them; it does not quantify reporter ions.
# Copy this file, set spectra and database, and run: protid search --config run.yaml
format_version: 1
spectra: [runs]
database: [proteome.fasta]

precursor_tolerance: 15 ppm
fragment_tolerance: auto    # MS2 is in the ion trap if the reporters are read in MS3
modifications:
  # TMT6plex covers 10- and 11-plex too. Others: TMTpro, iTRAQ4plex, iTRAQ8plex.
  fixed: [Carbamidomethyl (C), TMT6plex (K), TMT6plex (N-term)]
  variable: [Oxidation (M)]
