"""The dashboard: a Dash app that reads the store and starts jobs. It holds no mathematics."""
