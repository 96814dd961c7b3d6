"""Depth from one view: the network's hunch, foreshortening, the joints' limits and the floor."""
