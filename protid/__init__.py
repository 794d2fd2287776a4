"""protid: peptide and protein identification with E-values that are true as stated."""

__version__ = "0.1.0"
