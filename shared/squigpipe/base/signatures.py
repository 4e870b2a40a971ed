"""The first bytes of each format of raw signal, and of the archives that may hold it."""

RAW_SIGNAL_MAGIC = {
    "POD5": b"\x8bPOD",
    "SLOW5": b"#slow5_version",
    "BLOW5": b"BLOW5\1",
    "FAST5": b"\x89HDF",
}

# Archive and compression formats in which raw signal is often kept. squigpipe neither writes nor
# unpacks them, so it assumes that any such file may hold raw signal.
ARCHIVE_MAGIC = {
    # The second signature is the "skippable frame" that starts files from pzstd (parallel zstd).
    "zstd": (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"),
    "bzip2": tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)),
    "xz": (b"\xfd7zXZ\0",),
    "lzma": (b"\x5d\0\0",),
    "lzip": (b"LZIP\1",),
    "lz4": (b"\x04\x22\x4d\x18",),
    "compress": (b"\x1f\x9d",),
    "ZIP": (b"PK\3\4",),
    "7-Zip": (b"7z\xbc\xaf\x27\x1c",),
    "RAR": (b"Rar!\x1a\x07",),
}
TAR_MAGIC = (b"ustar\0", b"ustar  \0")
TAR_MAGIC_OFFSET = 257  # the byte offset of the magic string in a tar file
