"""The first bytes of each format of raw signal."""

RAW_SIGNAL = {
    "POD5": b"\x8bPOD",
    "SLOW5": b"#slow5_version",
    "BLOW5": b"BLOW5\1",
    "FAST5": b"\x89HDF",
}
