"""Drives a real `umbra up` from outside, for the whole-system tests."""
