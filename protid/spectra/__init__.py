"""Read, centroid and deisotope spectra."""
