"""The data that the layers hand to each other. It reads no footage and solves nothing."""
