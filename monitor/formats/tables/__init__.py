"""Tables, from any format: finding the numbers among the rest, then the curves among the numbers."""
