"""What Flask serves beside the Dash pages: the guards, the login, downloads and uploads."""
