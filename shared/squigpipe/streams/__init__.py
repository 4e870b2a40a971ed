"""Bytes in and bytes out: files, pipes, compression, encodings and shards."""
