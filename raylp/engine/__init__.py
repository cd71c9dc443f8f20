"""The plugin contract, and the scheduler that runs stages on workers. It knows no method."""
