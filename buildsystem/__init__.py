"""Compiles the kernel: the Cython modules under broker/, and the C++ files that they name.

`make install` runs `python -m buildsystem`, and setup.py calls `kernel.build` for a wheel.
Every path here is relative to the repository's root, which must be the working directory.
"""
