"""Reaches MongoDB through a tunnel that the system's `ssh` holds open."""
