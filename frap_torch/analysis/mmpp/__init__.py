"""The rival model: a Markov-modulated Poisson process."""
