"""HTTP for the historians that have a web API."""
