"""The verifier, for rules that change with time or meet shocks."""
