name: balance_scale
