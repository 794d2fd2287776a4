"""Where each run is traced, and which of the peaks found there stands for each ion."""
