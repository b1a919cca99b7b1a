"""The experiments of Adams, Berman, Michalenko and Tucker, rerun: `python -m benchmarks.paper`."""
