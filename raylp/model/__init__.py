"""The values that every layer shares: problems, results and errors."""
