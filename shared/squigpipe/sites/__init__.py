"""Statistics over the reads at each site (a position and strand), and the test of two samples."""
