"""The bundled methods. They register through entry points, as a stranger's would."""
