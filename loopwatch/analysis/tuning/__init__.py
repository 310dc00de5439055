"""The controller and the process, as far as the data shows them."""
