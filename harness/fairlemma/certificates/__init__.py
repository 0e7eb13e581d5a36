"""Certificates: their theorems, their file, and their other forms."""
