"""The command-line tools. Each picks a reader, a transform and a writer from `squigpipe`."""
