"""The method `closed-form`: rules and values as formulas, by undetermined coefficients."""
