"""Measurements that `make bench` prints. None of them is a test."""
