# Run with: protid search --config run.yaml
# Only spectra and database are required; the other values shown are the defaults.
# Relative paths start from this file's folder.
format_version: 1

spectra: [runs/*.mzML]            # files, folders or globs: Thermo .raw, timsTOF .d, mzML, mzXML, MGF or MS2
database: [proteome.fasta]        # targets only: protid makes its own decoys
contaminants: []                  # FASTA files that are searched too, and flagged in the results
output: results
# samples:                        # fractions together, replicates apart
#   control: [runs/control_*.mzML]
#   treated: [runs/treated_*.mzML]

precursor_tolerance: auto         # or, for example, 10 ppm or 1.5 Da
fragment_tolerance: auto          # or, for example, 20 ppm or 0.5 Da
isotope_errors: [0, 1]            # a list; write a range as -1..3
charges: [1, 2, 3, 4]             # tried where a spectrum states none
override_charges: false           # try them for every spectrum

digest:
  enzyme: trypsin/P               # trypsin, Lys-C, Lys-N, Arg-C, Glu-C, Asp-N, chymotrypsin,
                                  # pepsin, no cleavage, a rule such as '[KR]|{P}', or a list
  missed_cleavages: 2
  min_length: 7
  max_length: 40
  specificity: full               # or semi, none

modifications:                    # Unimod names and sites, or masses: +79.96633 (STY)
  fixed: [Carbamidomethyl (C)]
  variable:
    - Oxidation (M)
    # - Acetyl (Protein N-term)
    # - {name: Phospho (STY), max: 1}
  max_variable: 2

# mass_shifts: open               # find unlisted modifications, from -150 to +500 Da; or a range,
                                  # {min: -20, max: 100}; or a list, [Phospho (STY), +14.01565 (KR)]

# quantify: label_free            # or silac, dimethyl, TMT6plex, TMT10plex, TMT11plex, TMTpro,
                                  # iTRAQ4plex, iTRAQ8plex; list the label under modifications too
# design: experiment.sdrf.tsv     # samples, fractions and channels; default: samples, or the files
# impurities: lot_sheet.csv       # the label vendor's table of isotopic impurities
# reference_channel: 126          # the channel that joins several plexes
match_between_runs: true          # with label_free
normalise: true                   # false leaves peptide and protein quantities as measured

score: likelihood                 # or raid, xcorr, hyperscore, kscore
statistics: app                   # or dbs, evd
method: protid                    # paper turns off all that Alves and Yu do not do
second_precursors: true           # look for other ions that were isolated too
decoy_seed: 1

max_pfd: 0.01                     # the FDR of the tables: 0.01 is 1%, and 1 filters nothing
write_decoys: false
exports: []                       # mzid, pepxml, mztab, pin, parquet, ssl, msstats
# pin_protein_separator: ";"     # default: a tab
# accession: PXD000001            # gives each match a Universal Spectrum Identifier

# threads: 4                      # default: every core that the process may use
# max_memory: 8 GB                # default: 60% of what the machine or its container allows
# scheduler: tcp://127.0.0.1:8786 # search on a Dask cluster
keep_going: false                 # go on past an unreadable file
