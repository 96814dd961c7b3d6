"""Development tools behind `./run`. None of them ships in the extension."""
