"""What every layer uses: arrays, options, the state of a run, limits and exit codes."""
