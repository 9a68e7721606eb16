"""An employer's plan: integration, funding and the fund."""
