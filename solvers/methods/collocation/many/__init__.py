"""Continue one solved path to many nearby cells at once."""
