"""The benchmarks that bench/run.sh runs."""
