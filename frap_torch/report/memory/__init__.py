"""The verdict on long memory, as a report shows it."""
