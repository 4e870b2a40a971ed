"""Reading and writing bytes: files, pipes, compression, encodings, and splitting into shards."""
