"""SAM, BAM and CRAM, with a module for each family of tags."""
