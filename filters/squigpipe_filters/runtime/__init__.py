"""What every command needs to run: option parsing, help, files, workers and exit codes."""
