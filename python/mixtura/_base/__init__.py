"""What every folder uses: errors, argument checks, progress and display."""
