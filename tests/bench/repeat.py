"""repeat.py TABLE ROWS: copies of a table of sites under new contig names, to at least ROWS rows.

It holds one copy, so that in a pipe the peak memory is that of ss-sites.
"""

import sys

with open(sys.argv[1], "rb") as table:
    header, rows = table.readline(), table.read()
write = sys.stdout.buffer.write
write(header)
for number in range(-(-int(sys.argv[2]) // rows.count(b"\n"))):
    prefix = b"%d_" % number
    write(prefix + rows[:-1].replace(b"\n", b"\n" + prefix) + b"\n")
