"""Timing data and its noise, from files to enterprise pulsars."""
