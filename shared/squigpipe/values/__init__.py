"""The typed values that pass between readers, transforms and writers."""
