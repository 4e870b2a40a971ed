"""Sites: what many reads say about one position and strand."""
