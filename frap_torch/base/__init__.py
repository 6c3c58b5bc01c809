"""What every layer needs: errors, options, wording, files, progress, cores and devices."""
