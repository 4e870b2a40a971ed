"""The commands. Each chooses a reader, a transform and a writer from `squigpipe`."""
