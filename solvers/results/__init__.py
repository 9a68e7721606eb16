"""What a method is given, and the records that it returns."""
