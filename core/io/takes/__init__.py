"""The take's folder: its captures, its cache, and which of its files are Kinetrace's."""
