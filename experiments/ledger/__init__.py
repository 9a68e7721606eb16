"""Chapter 4 as printed, checked against what the product derives. No solver imports this."""
