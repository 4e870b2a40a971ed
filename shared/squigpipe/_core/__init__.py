"""The compiled loops over bytes, bases and samples. Policy and wording stay in Python."""
