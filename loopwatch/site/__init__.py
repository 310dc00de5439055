"""The site file as validated models, and finding loops from tag names."""
