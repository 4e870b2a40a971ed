"""Modification calls for each read: training a caller (ss-train) and applying it (ss-call)."""
