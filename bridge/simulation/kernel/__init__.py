"""The compiled part of the simulator. Importing any module here imports numba."""
