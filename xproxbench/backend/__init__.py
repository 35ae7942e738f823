"""Array namespaces, devices, dtype rules and the choice of kernel path."""
