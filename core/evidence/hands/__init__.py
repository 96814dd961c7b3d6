"""Hands as evidence: finding their landmarks, judging them, and their terms for the hand and for the body."""
