"""What every layer uses: errors, argument checks, compilation, progress and parallel work."""
