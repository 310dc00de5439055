"""What a user can ask for: assess, re-check the structure, run a night."""
