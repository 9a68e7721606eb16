"""What several commands use: options, requests and outputs."""
