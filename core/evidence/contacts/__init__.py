"""What carries a body and what it touches: finding its contacts, and the terms that keep them."""
