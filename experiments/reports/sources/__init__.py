"""Reports on the actuarial sources. Each module has a `TITLE` and yields its `parts`."""
