"""Speed and quality beside peers. docs/benchmarks.md says how to run them."""
