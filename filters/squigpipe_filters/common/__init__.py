"""What the commands share: options, the course of a run, and how it ends."""
