"""From a file's channels to the numbers that a case uses: their choice, clocks and units."""
