"""SAM, BAM and CRAM, with a module for each set of related tags, such as `mv`, `ts` and `ns`."""
