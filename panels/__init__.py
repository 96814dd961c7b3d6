"""The sidebar. Drawing only."""
