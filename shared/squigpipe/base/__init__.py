"""What every layer needs: errors, finding codes, the report of a run, and limits."""
