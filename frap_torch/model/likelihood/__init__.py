"""The probability of events with the latents integrated out."""
