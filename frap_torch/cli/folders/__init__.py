"""Output folders: who may write there, and who wrote what."""
