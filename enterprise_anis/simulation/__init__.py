"""Simulated timing data: schedules, noise, and two engines that write it."""
