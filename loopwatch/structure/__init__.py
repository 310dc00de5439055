"""Control structure analysis: matrices in, rankings out."""
