"""Measurements of accuracy, calibration and speed. Run each as `python -m benchmarks.NAME`."""
