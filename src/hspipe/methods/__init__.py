"""The solution methods: one PIP loop inside one shrinkage loop."""
