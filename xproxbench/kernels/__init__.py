"""Kernels: one array-API definition and one C++ body, which runs on CUDA and on the CPU."""
