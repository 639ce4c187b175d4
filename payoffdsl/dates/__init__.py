"""Tenors, day counts and schedules."""
