"""Readers of segment motion: Xsens exports, the segment table, and bare IMU recordings."""
