"""The Curve, its channels and the working grid. No I/O and no formats."""
