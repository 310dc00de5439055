"""The pages. Each is a function from the values in its address to its content."""
