"""Questions about a problem that take further solves to answer."""
